package codec

import (
	"errors"
	"hash"
	"io"
	"math/bits"
	"reflect"
	"unsafe"

	"github.com/mewkiz/flac/frame"
)

var errChecksum = errors.New("its checksum is wrong")

// flacSource feeds one frame at a time to mewkiz/flac, and works around two of
// its habits.
//
// It reads a byte or two at a time, through one reader that sums the frame and
// another that goes on summing the header. So once the header is parsed we hand
// its bit reader the bytes directly, and check the whole frame in one go when it
// asks for the checksum. That saves a fifth of the time.
//
// It also writes a line to the standard logger for every frame at 24 or
// 176.4 kHz. So it is shown those headers with the rate left out, which the
// checksum of the true bytes allows.
//
// Both take two of the library's private fields. With a version that lacks
// them, frames decode the ordinary way and a test says so.
type flacSource struct {
	shortcut *shortcut // nil if the library has changed

	body     cursor
	disguise []byte    // what is left to read of a header without its rate
	checksum hash.Hash // the library's, from the end of the header on
	scratch  [16]byte  // the longest header
}

// shortcut says where the private fields are.
type shortcut struct {
	checksum, bitReader, input int

	table checksumTable
}

func findShortcut() *shortcut {
	outer := reflect.TypeFor[frame.Frame]()
	checksum, hasChecksum := outer.FieldByName("crc")
	bitReader, hasBitReader := outer.FieldByName("br")
	if !hasChecksum || !checksum.Type.Implements(reflect.TypeFor[hash.Hash]()) ||
		!hasBitReader || bitReader.Type.Kind() != reflect.Pointer || bitReader.Type.Elem().Kind() != reflect.Struct {
		return nil
	}
	input, hasInput := bitReader.Type.Elem().FieldByName("r")
	if !hasInput || input.Type != reflect.TypeFor[io.Reader]() {
		return nil
	}
	found := &shortcut{checksum: checksum.Index[0], bitReader: bitReader.Index[0], input: input.Index[0]}
	found.table.fill()
	return found
}

// open parses the header of the frame that data begins with.
func (s *flacSource) open(data []byte) (*frame.Frame, error) {
	s.body, s.disguise, s.checksum = cursor{data: data}, nil, nil
	if s.shortcut == nil {
		return frame.New(&s.body)
	}
	hiddenRate := s.hideRate()
	f, err := frame.New(s)
	if err != nil {
		return nil, err
	}
	if hiddenRate != 0 {
		f.SampleRate = hiddenRate
	}
	fields := reflect.ValueOf(f).Elem()
	s.checksum = unlock(fields.Field(s.shortcut.checksum)).Interface().(hash.Hash)
	unlock(fields.Field(s.shortcut.bitReader).Elem().Field(s.shortcut.input)).Set(reflect.ValueOf(&s.body))
	return f, nil
}

func unlock(field reflect.Value) reflect.Value {
	return reflect.NewAt(field.Type(), unsafe.Pointer(field.UnsafeAddr())).Elem()
}

// release lets go of the chunk.
func (s *flacSource) release() { s.body = cursor{} }

// Read serves the header, and then the checksum at the frame's end.
func (s *flacSource) Read(p []byte) (int, error) {
	if len(s.disguise) > 0 {
		n := copy(p, s.disguise)
		s.disguise = s.disguise[n:]
		return n, nil
	}
	n, err := s.body.Read(p)
	if s.checksum != nil {
		// A sound frame sums to zero, its own checksum included.
		if s.shortcut.table.sum(s.body.data[:s.body.at]) != 0 {
			return 0, errChecksum
		}
		s.checksum.Reset()
		clear(p[:n])
	}
	return n, err
}

// hideRate disguises a header (RFC 9639, section 9.1) whose rate the library
// would log, and returns that rate. Damage to it shows in the frame's checksum.
func (s *flacSource) hideRate() (rate uint32) {
	data := s.body.data
	if len(data) < 5 {
		return 0
	}
	switch data[2] & 0x0f {
	case 2:
		rate = 176400
	case 7:
		rate = 24000
	default:
		return 0
	}
	size := 4 + max(1, bits.LeadingZeros8(^data[4])) // with the frame's number
	if code := int(data[2] >> 4); code == 6 || code == 7 {
		size += code - 5 // the block size, in one or two bytes
	}
	size = min(size, len(data)-1)

	header := append(s.scratch[:0], data[:size]...)
	header[2] &^= 0x0f
	header = append(header, headerChecksum(header))
	s.disguise, s.body.at = header, len(header)
	return rate
}

// cursor is a bytes.Reader for reads too short to be worth a call to copy.
type cursor struct {
	data []byte
	at   int
}

func (c *cursor) Read(p []byte) (int, error) {
	if len(p) == 1 && uint(c.at) < uint(len(c.data)) {
		p[0] = c.data[c.at]
		c.at++
		return 1, nil
	}
	rest := c.data[c.at:]
	if len(rest) == 0 {
		return 0, io.EOF
	}
	n := min(len(p), len(rest))
	for i := range n {
		p[i] = rest[i]
	}
	c.at += n
	return n, nil
}
