package demo

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/sendspin-gw/sendspin-gw/gateway/miniserver"
)

// source is audio to play.
type source struct {
	format miniserver.Format
	// next returns some interleaved frames, valid until the next call, or io.EOF.
	next func() ([]int32, error)
}

// decodeFile tells FLAC from WAV by content. It never seeks, so a pipe will do.
func decodeFile(file io.Reader) (source, error) {
	r := bufio.NewReader(file)
	switch magic, err := r.Peek(4); {
	case err != nil && !errors.Is(err, io.EOF):
		return source{}, err
	case len(magic) == 0:
		return source{}, errors.New("the file is empty")
	case string(magic) == "RIFF" || string(magic) == "RF64":
		return decodeWAV(r)
	case bytes.HasPrefix(magic, []byte("ID3")):
		skipTag(r)
	}
	if magic, _ := r.Peek(4); string(magic) == "fLaC" {
		return decodeFLAC(r)
	}
	return source{}, errors.New("it is neither FLAC nor WAV; convert it, for example with: ffmpeg -i FILE out.flac")
}

// skipTag passes over an ID3v2 tag, which starts most MP3 files and a few FLAC files.
func skipTag(r *bufio.Reader) {
	const headerSize = 10
	header, err := r.Peek(headerSize)
	if err != nil {
		return
	}
	size := 0
	for _, b := range header[6:] {
		size = size<<7 | int(b&0x7f)
	}
	_, _ = r.Discard(headerSize + size) // a file that ends here is refused for what follows
}

// streamFormat returns the format in which a file's audio is sent.
func streamFormat(rate int64, bits, channels int) (miniserver.Format, error) {
	const minRate, maxRate = 8000, 192000
	if channels < 1 || channels > 2 {
		return miniserver.Format{}, fmt.Errorf("it has %d channels; use a mono or stereo file", channels)
	}
	if rate < minRate || rate > maxRate {
		return miniserver.Format{}, fmt.Errorf("its rate is %d Hz; use a file of %d to %d Hz", rate, minRate, maxRate)
	}
	format := miniserver.Format{Codec: "flac", Rate: int(rate), Bits: 24, Channels: channels}
	if bits <= 16 {
		format.Bits = 16
	}
	return format, nil
}

func framesIn(d time.Duration, rate int) int64 { return int64(d.Seconds()*float64(rate) + 0.5) }

// blocks returns s cut into blocks of an equal length, bar the last, and ending
// after limit unless that is zero. What comes before an error is returned first.
func (s source) blocks(length, limit time.Duration) source {
	channels := int64(s.format.Channels)
	block := make([]int32, framesIn(length, s.format.Rate)*channels)
	left := max(framesIn(limit, s.format.Rate), 1) * channels
	var pending []int32
	var err error
	return source{s.format, func() ([]int32, error) {
		want, filled := block, 0
		if limit > 0 {
			want = block[:min(left, int64(len(block)))]
		}
		for filled < len(want) && err == nil {
			n := copy(want[filled:], pending)
			if filled, pending = filled+n, pending[n:]; filled < len(want) {
				pending, err = s.next()
			}
		}
		switch left -= int64(filled); {
		case filled > 0:
			return want[:filled], nil
		case err == nil:
			return nil, io.EOF
		}
		return nil, err
	}}
}
