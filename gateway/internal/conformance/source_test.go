package conformance

import (
	"context"
	"errors"
	"slices"
	"testing"
	"time"

	"google.golang.org/grpc"

	"github.com/sendspin-gw/sendspin-gw/gateway/internal/clock"
	"github.com/sendspin-gw/sendspin-gw/pluginapi/pluginpb"
)

func conformingSource(now clock.Clock) *fake {
	f := conformingSink(now)
	f.description.Kind, f.offer.BufferUs = pluginpb.Kind_KIND_SOURCE, 0
	f.onBatch = func(in *input, length time.Duration) { in.batch, in.due = length, time.After(0) }
	f.onCapture = func(*input, *pluginpb.CaptureResponse) error { return nil }
	return f
}

// input is a fake's open capture device.
type input struct {
	*device
	batch time.Duration
	due   <-chan time.Time
}

func (f *fake) Capture(ctx context.Context, _ ...grpc.CallOption) (pluginpb.PluginService_CaptureClient, error) {
	return servePipe(ctx, func(p *pipe[pluginpb.CaptureRequest, pluginpb.CaptureResponse]) error {
		first := p.next(nil)
		in := &input{device: f.openDevice(first.GetOpen()), batch: microseconds(first.GetBatchUs()), due: time.After(0)}
		if err := f.answer(p.ctx, "Capture"); err != nil {
			return err
		}
		for request := p.next(in.due); request != nil; request = p.next(in.due) {
			if request.GetBatchUs() != 0 {
				f.onBatch(in, microseconds(request.GetBatchUs()))
				continue
			}
			end := int64(in.age().Seconds() * float64(in.format.Rate) * f.speed)
			r := &pluginpb.CaptureResponse{
				Epoch: in.epoch, FirstFrame: in.next, Pcm: make([]byte, in.at(end-in.next)), Marks: []*pluginpb.Mark{{Frame: end, TimeNs: int64(f.now())}},
			}
			in.next, in.due = end, time.After(in.batch)
			if err := f.onCapture(in, r); err != nil {
				return err
			}
			p.reply(r)
		}
		return f.answer(p.ctx, "close")
	}), nil
}

func capturing(change func(*input, *pluginpb.CaptureResponse)) func(*fake) {
	return func(f *fake) {
		f.onCapture = func(in *input, r *pluginpb.CaptureResponse) error {
			change(in, r)
			return nil
		}
	}
}

func shiftingMarks(by time.Duration) func(*fake) {
	return capturing(func(_ *input, r *pluginpb.CaptureResponse) { r.Marks[0].TimeNs += int64(by) })
}

func onBatch(change func(*input, time.Duration)) func(*fake) {
	return func(f *fake) { f.onBatch = change }
}

func TestAConformingSourcePassesEveryRuleAlsoWithOneOverrun(t *testing.T) {
	for _, overrunAt := range []time.Duration{time.Hour, time.Second, 3 * time.Second} {
		o := check(t, conformingSource, func(f *fake, _ *Subject) {
			capturing(func(in *input, _ *pluginpb.CaptureResponse) {
				if in.epoch == 1 && in.age() > overrunAt {
					in.restart()
				}
			})(f)
		}).passes(t)
		want := []string{handshake, settings, doctor, offer, opening, progress, realTime, batches, closing, reopening, formats, exit}
		if !slices.Equal(o.rules, want) || o.took > 7*time.Second {
			t.Errorf("judged %v in %v", o.rules, o.took)
		}
	}
}

func TestASourceThatABusyMachineHoldsUpAtOneEndKeepsItsRate(t *testing.T) {
	check(t, conformingSource, func(f *fake, _ *Subject) {
		capturing(func(in *input, r *pluginpb.CaptureResponse) {
			if in.age() < clockSpan*6/10 {
				r.Marks[0].TimeNs += int64(15 * time.Millisecond)
			}
		})(f)
	}).passes(t)
}

func TestEachFaultOfASourceBreaksItsRule(t *testing.T) {
	type response = pluginpb.CaptureResponse
	later := func(change func(*input, *response)) func(*fake) {
		return capturing(func(in *input, r *response) {
			if in.age() > time.Second {
				change(in, r)
			}
		})
	}
	checkFaults(t, conformingSource, []fault{
		{"no rates", offer, "rates", func(f *fake) { f.offer.Rates = nil }},
		{"no response", opening, "no response", hanging("Capture")},
		{"no audio", opening, "no audio", func(f *fake) { f.speed = 0 }},
		{"half a frame", progress, "not whole frames", later(func(_ *input, r *response) { r.Pcm = r.Pcm[1:] })},
		{"a hole", progress, "was due", later(func(_ *input, r *response) { r.FirstFrame++ })},
		{"overruns", progress, "keeps losing audio", later(func(in *input, _ *response) { in.restart() })},
		{"freezes", progress, "no response", later(func(in *input, _ *response) { in.due = nil })},
		{"no marks", progress, "0 marks", capturing(func(_ *input, r *response) { r.Marks = nil })},
		{"wrong rate", realTime, "8000 Hz", func(f *fake) { f.speed = 1.01 }},
		{"wrong clock", realTime, "CLOCK_MONOTONIC", shiftingMarks(time.Hour)},
		{"stale audio", realTime, "fresh", shiftingMarks(-time.Second)},
		{"future audio", realTime, "long before", shiftingMarks(2 * time.Second)},
		{"one length", batches, "of 500ms", onBatch(func(*input, time.Duration) {})},
		{"slow to change", batches, "again", onBatch(func(in *input, length time.Duration) { in.batch = length })},
		{"reopens to change", batches, "keeps losing audio", onBatch(func(in *input, length time.Duration) {
			if length == longBatch {
				in.restart()
			}
		})},
		{"stays open", closing, "end of the call", hanging("close")},
		{"counts on", reopening, "was due", capturing(func(in *input, r *response) { r.FirstFrame += int64(in.nth - 1) })},
		{"a false offer", formats, "no such rate", func(f *fake) {
			f.onCapture = func(in *input, _ *response) error {
				return map[int]error{16000: errors.New("no such rate")}[in.format.Rate]
			}
		}},
		{"outlives the gateway", exit, "still running", func(f *fake) { f.ignoresLifeline = true }},
	})
}
