package mqttdisplay

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"time"

	"github.com/sendspin-gw/sendspin-gw/pluginapi"
	"github.com/sendspin-gw/sendspin-gw/plugins/mqtt-display/internal/broker"
)

// diagnoseTimeout leaves time to answer within the doctor's five seconds.
const diagnoseTimeout = 4500 * time.Millisecond

// Diagnose logs in under a client ID of its own and with no will, so a running
// listener is not disturbed.
func (d *display) Diagnose(ctx context.Context) []pluginapi.Finding {
	ctx, cancel := context.WithTimeout(ctx, diagnoseTimeout)
	defer cancel()
	subject := "broker " + d.address.String()
	inbox := make(chan broker.Message, maxInbox)
	conn, err := broker.Dial(ctx, d.dialOptions(rand.Text()), func(m broker.Message) { offer(inbox, m) })
	if err != nil {
		return []pluginapi.Finding{failed(subject, err)}
	}
	defer conn.Leave()
	return []pluginapi.Finding{
		{Subject: subject, OK: true, Detail: "reachable, and it accepts the login"},
		d.diagnoseTopic(ctx, conn, inbox),
	}
}

func (d *display) diagnoseTopic(ctx context.Context, conn *broker.Conn, inbox <-chan broker.Message) pluginapi.Finding {
	saved, _ := loadFootprint(d.env.StateDir) // without it, the listener starts from its usual topic too
	topic := d.firstTopic(saved)
	subject := "topic " + topic
	found, err := takeSurvey(ctx, conn, inbox, []string{topic})
	if err := errors.Join(err, found.barred); err != nil {
		return failed(subject, err)
	}
	detail := "readable and writable, and no other gateway publishes there"
	switch here := found.topics[topic]; {
	case d.env.GatewayID == "":
		// A gateway that has never run has no ID to tell its own record by.
		detail = "readable and writable"
	case d.judge(topic, here, saved) == awaitTopic:
		return failed(subject, d.takenFault(here.owner))
	case d.judge(topic, here, saved) == moveAside:
		detail = fmt.Sprintf("another gateway of the same name has it, so this one uses %s", d.spareTopic())
	}
	return pluginapi.Finding{Subject: subject, OK: true, Detail: detail}
}

func failed(subject string, err error) pluginapi.Finding {
	if fault, ok := errors.AsType[*broker.Error](err); ok {
		return pluginapi.Finding{Subject: subject, Detail: fault.Cause, Cure: fault.Cure}
	}
	return pluginapi.Finding{Subject: subject, Detail: "the broker did not answer in time", Cure: "see the broker's log"}
}
