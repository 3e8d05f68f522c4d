package snapcast

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/sendspin-gw/sendspin-gw/pluginapi"
)

const doctorTimeout = 3 * time.Second

// Diagnose does not open the pipe, which would have snapserver start a stream.
func (s *sink) Diagnose(ctx context.Context) []pluginapi.Finding {
	_, err := inspectFIFO(s.settings.Pipe)
	findings := []pluginapi.Finding{
		finding("pipe "+s.settings.Pipe, err, "is a pipe that this user may write"),
		finding("buffer_ms", nil, fmt.Sprintf("is %d, which must be snapserver's buffer; the Sendspin server has to send over %d ms ahead",
			s.settings.BufferMS, (s.latency+queueLength).Milliseconds())),
	}
	if s.settings.Control == "" {
		return append(findings, finding("format", nil, "is "+s.settings.Format+"; with the control setting, it and the codec would be checked at snapserver"))
	}

	ctx, cancel := context.WithTimeout(ctx, doctorTimeout)
	defer cancel()
	source, err := findSource(ctx, s.settings)
	if err != nil {
		return append(findings, pluginapi.Finding{
			Subject: "snapserver",
			Detail:  err.Error(),
			Cure:    "start snapserver with this pipe as a source, and set control to its TCP control port (usually " + defaultControlPort + ")",
		})
	}
	findings = append(findings,
		finding("format", source.suits(s.format), fmt.Sprintf("is %s, as in snapserver's source %.80q", s.settings.Format, source.ID)),
		finding("codec", source.keepsTime(), "is pcm, which keeps time"))
	if s.settings.ScriptStream != "" {
		findings = append(findings, finding("control script", source.runsScript(s.settings.ScriptStream), "is set in snapserver's source"))
	}
	return findings
}

func (s source) runsScript(stream string) error {
	switch {
	case s.ID != stream:
		return fmt.Errorf("snapserver calls the source %.80q; set script_stream to that name", s.ID)
	case s.URI.Query.ControlScript == "":
		return fmt.Errorf("snapserver's source %.80q starts none; add controlscript= with the path of a link named sendspin-gw-snapcast", s.ID)
	}
	return nil
}

// finding takes apart this package's errors, which read "cause; cure".
func finding(subject string, problem error, otherwise string) pluginapi.Finding {
	if problem == nil {
		return pluginapi.Finding{Subject: subject, OK: true, Detail: otherwise}
	}
	detail, cure, _ := strings.Cut(problem.Error(), "; ")
	return pluginapi.Finding{Subject: subject, Detail: detail, Cure: cure}
}
