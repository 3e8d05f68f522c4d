package conformance

import (
	"bytes"
	"encoding/binary"
	"math"
	"math/rand/v2"
	"time"

	"github.com/sendspin-gw/sendspin-gw/pluginapi"
	"github.com/sendspin-gw/sendspin-gw/pluginapi/pluginpb"
)

const (
	// beatLength is the unit of the score.
	beatLength = 50 * time.Millisecond
	// lead is how many beats ahead a write must be to be in time on a busy machine.
	lead = 12
	// tooFar is in beats: four seconds, which a ring of one or two would fold onto the present.
	tooFar = 80

	cureRecording = "Name a file to which the sink writes the frames it plays, unchanged and with their silence. It may have a header."
)

// score is the test signal of one epoch, and what a sound sink makes of it.
// The signal is noise at -80 dB, since the device may be a real speaker.
type score struct {
	format pluginapi.Format
	chance *rand.Rand
	beat   int64 // frames

	passages []passage // in order; all between and after them is silence
	anchor   passage   // the one that is looked for first
	strays   []stray
}

// passage is a run of frames that must be played.
type passage struct {
	rule, name string
	first      int64
	pcm        []byte
}

// stray is a write that must not be played.
type stray struct {
	name string
	pcm  []byte
}

func newScore(format pluginapi.Format, chance *rand.Rand) *score {
	return &score{format: format, chance: chance, beat: format.Frames(beatLength)}
}

func (s *score) size(frames int64) int { return int(frames) * s.format.FrameBytes() }

func (s *score) noise(beats int64) []byte {
	sample := s.format.Sample
	pcm := make([]byte, 0, s.size(beats*s.beat)+1)
	for len(pcm) < s.size(beats*s.beat) {
		steps := int32(1+s.chance.IntN(4)) * int32(1-2*s.chance.IntN(2)) // of a 16-bit sample, and never 0
		word := uint32(steps)
		switch sample {
		case pluginapi.S16:
		case pluginapi.S24, pluginapi.S24Packed:
			word <<= 8
		case pluginapi.S32:
			word <<= 16
		case pluginapi.Float:
			word = math.Float32bits(float32(steps) / (1 << 15))
		}
		pcm = binary.LittleEndian.AppendUint32(pcm, word)[:len(pcm)+sample.Bytes()]
	}
	return pcm
}

// strayWrites returns writes of which all or a part must be dropped. Here and
// in overlappingWrites, their epochs count from the present one.
func (s *score) strayWrites(next int64) []*pluginpb.Write {
	partlyPast, past, stale, distant := s.noise(2+lead+1), s.noise(1), s.noise(1), s.noise(1)
	due := next + lead*s.beat
	s.passages = append(s.passages, passage{lateWrites, "the end of a write that began too late", due, partlyPast[s.size((2+lead)*s.beat):]})
	s.strays = []stray{{"whose time had passed", past}, {"for an earlier epoch", stale}, {"that was too far ahead", distant}}
	return []*pluginpb.Write{
		{FirstFrame: next - 2*s.beat, Pcm: partlyPast},
		{FirstFrame: 0, Pcm: past},
		{FirstFrame: due + s.beat, Pcm: stale, Epoch: math.MaxUint32},
		{FirstFrame: due + (2+tooFar)*s.beat, Pcm: distant},
	}
}

// overlappingWrites returns a write, one that replaces its middle, and one after a gap.
func (s *score) overlappingWrites(next int64) []*pluginpb.Write {
	at := max(next+lead*s.beat, s.passages[0].first+4*s.beat)
	old, patch, last := s.noise(3), s.noise(1), s.noise(1)
	s.anchor = passage{replacedWrites, "the part before a replacement", at, old[:s.size(s.beat)]}
	s.passages = append(s.passages, s.anchor,
		passage{replacedWrites, "a write that replaced another", at + s.beat, patch},
		passage{replacedWrites, "the part after a replacement", at + 2*s.beat, old[s.size(2*s.beat):]},
		passage{gaps, "a write after a gap", at + 4*s.beat, last})
	return []*pluginpb.Write{{FirstFrame: at, Pcm: old}, {FirstFrame: at + s.beat, Pcm: patch}, {FirstFrame: at + 4*s.beat, Pcm: last}}
}

// judge compares a recording with the score.
func (s *score) judge(played []byte) []Result {
	found := bytes.Index(played, s.anchor.pcm)
	if found < 0 {
		return []Result{fail(gaps, cureRecording, "the recording does not hold what was written, as %v", s.format)}
	}
	offset := func(frame int64) int { return min(max(found+s.size(frame-s.anchor.first), 0), len(played)) }
	faults := map[string]string{}
	for i, p := range s.passages {
		from, to := offset(p.first), min(offset(p.first)+len(p.pcm), len(played))
		if !bytes.Equal(played[from:to], p.pcm) {
			faults[p.rule] = p.name + " was not played in its place"
		}
		until := len(played)
		if i+1 < len(s.passages) {
			until = max(offset(s.passages[i+1].first), to)
		}
		if !s.silentBarStrays(played[to:until]) {
			faults[gaps] = "frames that nobody wrote were not silent"
		}
	}
	for _, write := range s.strays {
		if bytes.Contains(played, write.pcm) {
			faults[lateWrites] = "it played a write " + write.name
		}
	}

	results := []Result{
		pass(gaps, "the recording has silence in them"),
		pass(lateWrites, "the recording has only what was in time"),
		pass(replacedWrites, "the recording has the last write in its place"),
	}
	for i, result := range results {
		if fault, faulty := faults[result.Rule]; faulty {
			results[i] = fail(result.Rule, cureFor(result.Rule), "%s", fault)
		}
	}
	return results
}

// silentBarStrays leaves a stray write that was played to its own rule.
func (s *score) silentBarStrays(pcm []byte) bool {
	for _, write := range s.strays {
		pcm = bytes.Replace(pcm, write.pcm, nil, 1)
	}
	return len(bytes.TrimLeft(pcm, "\x00")) == 0
}
