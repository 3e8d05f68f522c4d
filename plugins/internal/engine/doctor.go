package engine

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/sendspin-gw/sendspin-gw/pluginapi"
	"github.com/sendspin-gw/sendspin-gw/plugins/internal/asound"
)

// Diagnose implements [pluginapi.Doctor].
func (s *Sink) Diagnose(context.Context) []pluginapi.Finding {
	version, err := asound.Version()
	if err != nil {
		cause, cure, _ := strings.Cut(err.Error(), "; ")
		return []pluginapi.Finding{{Subject: "ALSA library", Detail: cause, Cure: cure}}
	}
	findings := []pluginapi.Finding{{Subject: "ALSA library", OK: true, Detail: "version " + version}}
	device, err := s.locate()
	if err != nil {
		return append(findings, Failed("card", err))
	}
	card := s.diagnoseCard(device)
	// A card's main control seldom acts on its further outputs, such as HDMI.
	if !card.OK || device.Output != 0 && s.options.Volume != hardwareVolume {
		return append(findings, card)
	}
	return append(append(findings, card), s.diagnoseMixer()...)
}

func (s *Sink) diagnoseCard(device target) pluginapi.Finding {
	subject := "card " + device.label
	offer, conversion, err := s.probe(device)
	if problem, ok := errors.AsType[*Error](err); ok && problem.heldByGateway {
		return pluginapi.Finding{Subject: subject, OK: true, Detail: "in use by the running gateway"}
	} else if err != nil {
		return Failed(subject, err)
	}
	detail := fmt.Sprintf("plays %s, with a buffer of %v", Abilities{offer.Rates, offer.Channels, offer.Samples}, offer.Buffer)
	switch conversion {
	case asound.ConvertSamples:
		detail += "; ALSA converts the samples"
	case asound.ConvertRate:
		detail += "; ALSA resamples, which costs quality and accuracy"
	case asound.ConvertNothing:
	}
	return pluginapi.Finding{Subject: subject, OK: true, Detail: detail}
}

// diagnoseMixer also looks at a control that is not ours: muted, it is the usual
// reason for a card that plays and is not heard.
func (s *Sink) diagnoseMixer() []pluginapi.Finding {
	ours := s.options.Volume == hardwareVolume
	var finding pluginapi.Finding
	err := s.withControl(func(control asound.Control) error {
		setting := control.Get()
		level := scaleOf(control).level(setting)
		finding = pluginapi.Finding{Subject: fmt.Sprintf("mixer control %q", control.Name), OK: true, Detail: fmt.Sprintf("at volume %d", level)}
		if !ours && level == 0 {
			finding.OK, finding.Detail = false, "muted or turned all the way down"
			finding.Cure = `turn it up in alsamixer, or hand it to the gateway with "volume: hardware"`
		}
		return nil
	})
	switch {
	case err == nil:
		return []pluginapi.Finding{finding}
	case ours:
		return []pluginapi.Finding{Failed("mixer", err)}
	}
	return nil
}

// Failed returns the finding for an error.
func Failed(subject string, err error) pluginapi.Finding {
	if problem, ok := errors.AsType[*Error](err); ok {
		return pluginapi.Finding{Subject: subject, Detail: problem.Cause, Cure: problem.Cure}
	}
	return pluginapi.Finding{Subject: subject, Detail: err.Error()}
}
