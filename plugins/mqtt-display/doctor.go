package mqttdisplay

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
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

// diagnoseTopic goes by the ID that the listener last published under, as the
// doctor's is not the gateway's. If that cannot be read, it judges no owner.
func (d *display) diagnoseTopic(ctx context.Context, conn *broker.Conn, inbox <-chan broker.Message) pluginapi.Finding {
	saved, unreadable := loadFootprint(d.env.StateDir)
	self := *d
	self.id = cmp.Or(saved.Gateway, d.id)
	topic := self.firstTopic(saved)
	subject := "topic " + topic
	found, err := takeSurvey(ctx, conn, inbox, []string{topic})
	if err := errors.Join(err, found.barred); err != nil {
		return failed(subject, err)
	}
	detail := "readable and writable"
	switch here := found.topics[topic]; only(unreadable == nil, self.judge(topic, here, saved)) {
	case awaitTopic:
		return failed(subject, self.takenFault(here.owner))
	case moveAside:
		detail = "another gateway of the same name has it, so this one will add part of its ID to it"
	case useTopic:
	}
	return pluginapi.Finding{Subject: subject, OK: true, Detail: detail}
}

func failed(subject string, err error) pluginapi.Finding {
	if fault, ok := errors.AsType[*broker.Error](err); ok {
		return pluginapi.Finding{Subject: subject, Detail: fault.Cause, Cure: fault.Cure}
	}
	return pluginapi.Finding{Subject: subject, Detail: "the broker did not answer in time", Cure: "see the broker's log"}
}
