package pluginapi

import (
	"fmt"
	"time"
)

// SampleFormat is the layout of one sample. All are little-endian.
type SampleFormat int

// The sample formats.
const (
	S16       SampleFormat = iota + 1 // 16 bits in two bytes
	S24                               // 24 bits in the low three of four bytes, sign-extended
	S24Packed                         // 24 bits in three bytes
	S32                               // 32 bits in four bytes
	Float                             // IEEE 754 single precision, from -1 to 1
)

// Bytes returns the size of one sample, or 0 for an unknown format.
func (s SampleFormat) Bytes() int {
	switch s {
	case S16:
		return 2
	case S24Packed:
		return 3
	case S24, S32, Float:
		return 4
	}
	return 0
}

// String returns ALSA's name for the format.
func (s SampleFormat) String() string {
	switch s {
	case S16:
		return "S16_LE"
	case S24:
		return "S24_LE"
	case S24Packed:
		return "S24_3LE"
	case S32:
		return "S32_LE"
	case Float:
		return "FLOAT_LE"
	}
	return fmt.Sprintf("SampleFormat(%d)", int(s))
}

// ParseSampleFormat returns the format with that String, or false.
func ParseSampleFormat(name string) (SampleFormat, bool) {
	for s := S16; s <= Float; s++ {
		if s.String() == name {
			return s, true
		}
	}
	return 0, false
}

// The limits of a [Format].
const (
	MinRate     = 8000
	MaxRate     = 384000
	MaxChannels = 32
)

// Format describes PCM audio. A frame is one sample of each channel, interleaved.
type Format struct {
	Rate     int // frames a second
	Channels int
	Sample   SampleFormat
}

// FrameBytes returns the size of one frame.
func (f Format) FrameBytes() int { return f.Channels * f.Sample.Bytes() }

// Frames returns how many whole frames last d.
func (f Format) Frames(d time.Duration) int64 {
	rate := int64(f.Rate)
	return int64(d/time.Second)*rate + int64(d%time.Second)*rate/int64(time.Second)
}

// Duration returns how long that many frames last.
func (f Format) Duration(frames int64) time.Duration {
	rate := int64(f.Rate)
	return time.Duration(frames/rate)*time.Second + time.Duration(frames%rate*int64(time.Second)/rate)
}

// String describes the format for a person.
func (f Format) String() string {
	return fmt.Sprintf("%d Hz, %d ch, %s", f.Rate, f.Channels, f.Sample)
}

func (f Format) valid() bool {
	return f.Rate >= MinRate && f.Rate <= MaxRate && f.Channels >= 1 && f.Channels <= MaxChannels && f.Sample.Bytes() > 0
}
