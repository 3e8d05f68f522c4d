package conformance

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/sendspin-gw/sendspin-gw/gateway/internal/clock"
	"github.com/sendspin-gw/sendspin-gw/pluginapi"
	"github.com/sendspin-gw/sendspin-gw/pluginapi/pluginpb"
)

const (
	// silenceLimit is when the gateway takes a sink that reports nothing for frozen.
	silenceLimit = 1500 * time.Millisecond

	// retryLimit is how long a sink may go on losing its place. Once or twice
	// is the doing of a busy machine, and the exercise starts again.
	retryLimit = 8 * time.Second

	// maxReports is the gateway's limit for a second, and far above need for a whole run.
	maxReports = 1000
)

// stage is a part of the exercise. Whatever goes wrong in it counts against its rule.
type stage struct {
	rule   string
	during string
	until  time.Duration // the age of the epoch at which the next may begin
	writes func(s *score, next int64) []*pluginpb.Write
}

func stages() []stage {
	return []stage{
		{gaps, "while nothing was written", 500 * time.Millisecond, nil},
		{lateWrites, "after writes that were late, too far ahead or for another epoch", 900 * time.Millisecond, (*score).strayWrites},
		{replacedWrites, "after a write that replaced another", 1300 * time.Millisecond, (*score).overlappingWrites},
		// By then a sink that does not clear its two seconds of timeline has repeated itself.
		{gaps, "after the writes had stopped", 4 * time.Second, nil},
	}
}

// trace is what a sink did in the exercise.
type trace struct {
	format  pluginapi.Format
	offer   *pluginpb.OfferResponse
	reports []report
	score   *score // of the last epoch

	stage   stage // the last one reached
	trouble error // what cut it short
	ended   bool  // the sink ended the call
}

// exercise takes an open sink through the stages, all in one epoch.
func (c *checker) exercise(play *playback, first report, format pluginapi.Format, offer *pluginpb.OfferResponse) *trace {
	t := &trace{format: format, offer: offer}
	chance := rand.New(rand.NewPCG(c.Seed, 0))
	var ahead []stage
	var began, movedAt clock.Local
	var last *pluginpb.PlayResponse

	over := func(r report) bool {
		t.reports = append(t.reports, r)
		now, epoch, next := r.at, r.message.GetEpoch(), r.message.GetNextFrame()
		switch {
		case len(t.reports) > maxReports || len(t.reports) > 1 && brokenOrder(last, r.message) != nil:
			return true // the trace shows it
		case len(t.reports) > 1 && epoch != last.GetEpoch() && now.Sub(first.at) > retryLimit:
			t.trouble = fmt.Errorf("it keeps losing its place, and is in epoch %d", epoch)
			return true
		case len(t.reports) == 1 || epoch != last.GetEpoch():
			t.score, t.stage, ahead, began, movedAt = newScore(format, chance), stages()[0], stages()[1:], now, now
		case next > last.GetNextFrame():
			movedAt = now
		case now.Sub(movedAt) > silenceLimit:
			t.trouble = fmt.Errorf("it stands still at frame %d", next)
			return true
		}
		last = r.message
		if now.Sub(began) < t.stage.until {
			return false
		} else if len(ahead) == 0 {
			return true
		}
		if t.stage, ahead = ahead[0], ahead[1:]; t.stage.writes != nil {
			for _, write := range t.stage.writes(t.score, next) {
				write.Epoch += epoch
				play.send(&pluginpb.PlayRequest{Request: &pluginpb.PlayRequest_Write{Write: write}})
			}
		}
		return false
	}

	for done := over(first); !done; {
		err := play.await("progress", silenceLimit, func(r report) bool {
			done = over(r)
			return true
		})
		if err != nil {
			t.trouble, t.ended, done = err, !errors.Is(err, errOverdue), true
		}
	}
	return t
}

// judge returns the results from progress to replaced writes.
func (t *trace) judge(recording func() ([]byte, error)) []Result {
	if err := disorder(t.reports); err != nil {
		return []Result{fail(progress, "Count epochs from 1 and frames from 0, and only ever upwards. After a jump in time, start a new epoch. Report a few times a second.", "%v", err)}
	}
	if t.trouble != nil {
		const chance = "\nThe moment may be chance. If the plugin crashed or froze, or its device failed, mend that first; for underruns, offer a longer buffer."
		return []Result{fail(t.stage.rule, cureFor(t.stage.rule)+chance, "%s: %v", t.stage.during, t.trouble)}
	}
	epoch := lastEpoch(t.reports)
	results := []Result{judgeProgress(epoch)}
	if !results[0].OK {
		return results
	}
	results = append(results, judgeRealTime(epoch, t.format, t.offer))
	if recording == nil {
		const unseen = "%s; what it played is not seen without --recording"
		return append(results,
			pass(gaps, unseen, "it plays on through them"),
			pass(lateWrites, unseen, "they do not disturb it"),
			pass(replacedWrites, unseen, "they do not disturb it"))
	}
	played, err := recording()
	if err != nil {
		return append(results, fail(gaps, cureRecording, "the recording cannot be read: %v", err))
	}
	return append(results, t.score.judge(played)...)
}

func cureFor(rule string) string {
	return map[string]string{
		gaps:           "Keep the device running without waiting for the gateway, and play silence for every frame that nobody wrote.",
		lateWrites:     "Drop the frames of a write that are before next_frame, over 2 s past it or of another epoch, and keep the rest in place. It is no error.",
		replacedWrites: "Put each write at its first_frame, over whatever was there.",
	}[rule]
}
