package file

import (
	"io"

	"github.com/sendspin-gw/sendspin-gw/pluginapi"
)

// pacer gives a file the clock of a perfect card: frame n plays n/rate after
// the first write. Frames reach the file when they are queued, a buffer earlier.
type pacer struct {
	out    io.WriteCloser
	path   string
	format pluginapi.Format
	now    func() pluginapi.Instant

	began   pluginapi.Instant
	written int64 // frames
}

func (p *pacer) Write(pcm []byte) (int, error) {
	if p.written == 0 {
		p.began = p.now()
	}
	n, err := p.out.Write(pcm)
	p.written += int64(n / p.format.FrameBytes())
	return n, explain(p.path, err)
}

func (p *pacer) Position() (pluginapi.Position, error) {
	played := p.format.Frames(p.now().Sub(p.began))
	if played > p.written {
		p.written = 0
		return pluginapi.Position{}, pluginapi.ErrUnderrun
	}
	return pluginapi.Position{Queued: int(p.written - played), Time: p.began.Add(p.format.Duration(played))}, nil
}

func (p *pacer) Close() error { return explain(p.path, p.out.Close()) }
