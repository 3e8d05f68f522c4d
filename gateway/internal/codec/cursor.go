package codec

import "io"

// cursor is a bytes.Reader for mewkiz/flac, which reads a byte or two at a time:
// too little to be worth a call to copy.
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
