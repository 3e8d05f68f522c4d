package miniserver

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/sendspin-gw/sendspin-gw/gateway/internal/codec"
	"github.com/sendspin-gw/sendspin-gw/gateway/internal/wire"
)

func pcm48() Format { return Format{"pcm", 48000, 16, 2} }

func micros(us int64) time.Duration { return time.Duration(us) * time.Microsecond }

func chunks(log []received) []received {
	return slices.DeleteFunc(log, func(h received) bool { return h.message != nil })
}

func TestEveryFormatDecodesToWhatWasWrittenAndFitsAMessage(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, format := range []Format{
		pcm48(), {"pcm", 192000, 24, 2}, {"flac", 192000, 24, 2}, {"flac", 44100, 16, 2}, {"flac", 24000, 24, 1}, {"flac", 70001, 16, 1},
	} {
		e, full := must(format.newEncoder()), int32(1)<<(format.Bits-1)
		decoder := must(codec.NewDecoder(codec.Format(format), e.Header()))
		for name, signal := range map[string]func(i int) int32{
			"silence":  func(int) int32 { return 0 },
			"tone":     func(i int) int32 { return int32(float64(full) / 2 * math.Sin(float64(i)/50)) },
			"noise":    func(int) int32 { return random.Int32N(2*full) - full },
			"click":    func(i int) int32 { return int32(1-min(i%999, 1)) * -full },
			"too loud": func(i int) int32 { return int32(i%3-1) * math.MaxInt32 },
		} {
			for _, frames := range []int{1, 3, 4, format.chunkFrames()} {
				samples := make([]int32, frames*format.Channels)
				for i := range samples {
					samples[i] = signal(i)
				}
				data := must(e.Encode(format.pack(samples)))
				planes := must(decoder.Decode(data, [2][]float32{}))
				for i, sample := range samples {
					if got := int32(planes[i%format.Channels][i/format.Channels] * float32(full)); got != min(max(sample, -full), full-1) {
						t.Fatalf("%v, %s: sample %d is %d, not %d", format, name, i, got, sample)
					}
				}
				if wire.AudioHeader+len(data) > wire.MaxFrame {
					t.Errorf("%v, %s: %d bytes", format, name, len(data))
				}
			}
		}
	}
}

func TestAudioHasItsLeadFillsTheBufferAndNeverOverfillsIt(t *testing.T) {
	const capacity, rate, frames = 20000, 11025, 1001
	format := Format{"pcm", rate, 16, 1}
	connected(t, hello(capacity, format), func(t *testing.T, c *Client, p *player) {
		stream := must(c.Play(format))
		first := must(stream.Write(t.Context(), make([]int32, frames)))
		if lead := first - c.server.Now(); lead < playerLead+playerDelay || lead > playerLead+playerDelay+50*time.Millisecond {
			t.Errorf("the first sample has a lead of %v", lead)
		}
		for range 300 {
			must(stream.Write(t.Context(), make([]int32, frames)))
		}
		check(stream.Drain(t.Context()))

		log, sent, fullest := chunks(p.take()), 0, 0
		length := func(bytes int) time.Duration { return time.Duration(bytes/2) * time.Second / rate }
		for i, h := range log {
			at, held := micros(h.audio.Timestamp), 0
			if (at-first-length(sent)).Abs() > time.Microsecond || (at-h.at-micros(int64(h.audio.SendAhead))).Abs() > time.Microsecond {
				t.Fatalf("chunk %d is stamped %v, sent %d µs ahead", i, at, h.audio.SendAhead)
			}
			for _, earlier := range log[:i+1] {
				if micros(earlier.audio.Timestamp)+length(len(earlier.audio.Data))-playerDelay > h.at+time.Microsecond {
					held += wire.AudioHeader + len(earlier.audio.Data)
				}
			}
			sent, fullest = sent+len(h.audio.Data), max(fullest, held)
		}
		if late := c.server.Now() - first - length(sent); fullest > capacity || fullest < capacity*9/10 || late.Abs() > time.Millisecond {
			t.Errorf("the client held up to %d bytes, and Drain was %v late", fullest, late)
		}
	})
}

func TestTheTimelineGoesOnOrStartsAfreshAsEachChangeRequires(t *testing.T) {
	flac44 := Format{"flac", 44100, 16, 2}
	connected(t, hello(1<<20, pcm48(), flac44), func(t *testing.T, c *Client, p *player) {
		stream := must(c.Play(pcm48()))
		second := func(f Format) time.Duration { return must(stream.Write(t.Context(), make([]int32, f.Rate*2))) }
		afresh := func() time.Duration {
			return (c.server.Now() + playerLead + playerDelay + sendMargin).Truncate(time.Microsecond)
		}
		first := second(pcm48())

		check(stream.SetFormat(flac44))
		if at := second(flac44); at != first+time.Second {
			t.Errorf("after a change of format: %v", at-first)
		}

		time.Sleep(time.Second)
		p.take()
		cut := must(stream.ClearFrom(0))
		stamp := micros(*p.take()[0].message.(*wire.StreamClear).FromTimestamp)
		if at := second(flac44); at != cut || stamp != cut || cut < afresh() || (cut-first)%(40*time.Millisecond) != 0 {
			t.Errorf("cut at %v, stamped %v, went on at %v", cut-first, stamp-first, at-first)
		}
		if end := must(stream.ClearFrom(cut + time.Hour)); end != cut+time.Second {
			t.Errorf("a cut after the end is at %v", end-cut)
		}

		check(stream.Clear())
		if at := second(flac44); at != afresh() {
			t.Errorf("after Clear: %v", at-afresh())
		}
		time.Sleep(time.Minute)
		if at := second(flac44); at != afresh() {
			t.Errorf("after running dry: %v", at-afresh())
		}

		check(stream.End())
		if got := types(p.take()); !slices.Equal(got, []string{"audio", "stream/clear", "audio", "stream/end", "group/update"}) {
			t.Errorf("sent %v", got)
		}
	})
}

func TestMisuseIsRefusedAndSendsNothing(t *testing.T) {
	opus := Format{"opus", 48000, 16, 2}
	connected(t, hello(1000, pcm48(), opus), func(t *testing.T, c *Client, p *player) {
		refused := func(what string) func(any, error) {
			return func(_ any, err error) {
				if err == nil || len(p.take()) != 0 {
					t.Errorf("%s: %v", what, err)
				}
			}
		}
		refused("a format that is not listed")(c.Play(Format{"pcm", 44100, 16, 2}))
		refused("Opus")(c.Play(opus))
		stream := must(c.Play(pcm48()))
		p.take()
		refused("a second stream")(c.Play(pcm48()))
		refused("half a frame")(stream.Write(t.Context(), make([]int32, 3)))
		refused("more than the buffer holds")(stream.Write(t.Context(), make([]int32, 2000)))
		check(stream.End())
		p.take()
		refused("audio after the end")(stream.Write(t.Context(), make([]int32, 2)))
		must(c.Play(pcm48()))
	})
}
