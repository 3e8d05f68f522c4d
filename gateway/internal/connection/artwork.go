package connection

import (
	"errors"
	"slices"

	"github.com/sendspin-gw/sendspin-gw/gateway/internal/clock"
	"github.com/sendspin-gw/sendspin-gw/gateway/internal/wire"
	"github.com/sendspin-gw/sendspin-gw/pluginapi"
)

const (
	maxImageSide = 2048
	// imageSlack is for the headers and colour profile of an image.
	imageSlack = 128 << 10
)

// gallery is the state of an open artwork stream.
type gallery struct {
	specs [wire.ArtworkChannels]pluginapi.ImageSpec // zero for a channel that is off

	image   Image // in transfer, while missing is not 0
	missing int64
	keep    bool
}

// imageLimit is the size of an image that does not compress at all.
func imageLimit(spec pluginapi.ImageSpec) int {
	side := func(n int) int { return min(max(n, 0), maxImageSide) }
	return 4*side(spec.Width)*side(spec.Height) + imageSlack
}

// allowImages makes room for images that the zone asks for. What a server says
// of their size makes none. Room never shrinks: an image may be on its way.
func (c *Conn) allowImages(specs []pluginapi.ImageSpec) {
	for _, spec := range specs {
		c.imageRoom.Store(max(c.imageRoom.Load(), int64(imageLimit(spec))))
	}
}

func (c *Conn) fits(spec pluginapi.ImageSpec, size int64) bool {
	return size <= min(int64(imageLimit(spec)), c.imageRoom.Load())
}

func (r *reader) configureArtwork(channels []wire.ArtworkChannel) {
	g := &r.gallery
	for i := range g.specs {
		var spec pluginapi.ImageSpec
		if i < len(channels) && channels[i].Source != wire.SourceNone {
			c := channels[i]
			spec = pluginapi.ImageSpec{Source: wire.Clip(c.Source, wire.MaxName), Format: wire.Clip(c.Format, wire.MaxName), Width: c.Width, Height: c.Height}
		}
		if spec != g.specs[i] {
			g.specs[i] = spec
			r.cancelImage(i)
		}
	}
}

func (r *reader) cancelImage(channel int) {
	if g := &r.gallery; g.image.Channel == channel {
		g.image, g.missing = Image{}, 0
	}
	r.handler.Handle(CancelImage{channel})
}

func (r *reader) artwork(frame []byte) error {
	if r.Server.Dialect == Legacy {
		return r.wholeImage(frame)
	}
	t, err := wire.ParseTransfer(frame)
	if err != nil || !r.streams.Has(wire.RoleArtwork) {
		return err
	}
	g := &r.gallery
	switch t.Step {
	case wire.Cancel:
		r.cancelImage(t.Channel)
		return nil
	case wire.Announce:
		if g.missing > 0 {
			return errors.New("an image was announced during the transfer of another")
		}
		r.cancelImage(t.Channel)
		g.image = Image{Channel: t.Channel, At: clock.Server(t.Timestamp), Spec: g.specs[t.Channel]}
		g.missing = int64(t.Size)
		g.keep = r.fits(g.image.Spec, g.missing)
	case wire.Part:
		if g.missing == 0 || t.Channel != g.image.Channel || int64(len(t.Data)) > g.missing {
			return errors.New("a part of an image that was not announced")
		}
		g.missing -= int64(len(t.Data))
		if g.keep {
			g.image.Data = append(g.image.Data, t.Data...)
		}
	}
	if g.missing == 0 {
		r.handler.Handle(g.image) // one too large clears the channel: the old one is no longer true
		g.image = Image{}
	}
	return nil
}

func (r *reader) wholeImage(frame []byte) error {
	stamped, err := wire.ParseStamped(frame)
	if err != nil || !r.streams.Has(wire.RoleArtwork) {
		return err
	}
	channel := int(stamped.Type - wire.TypeArtwork)
	image := Image{Channel: channel, At: clock.Server(stamped.Timestamp), Spec: r.gallery.specs[channel]}
	if r.fits(image.Spec, int64(len(stamped.Data))) {
		image.Data = slices.Clone(stamped.Data)
	}
	r.handler.Handle(image)
	return nil
}
