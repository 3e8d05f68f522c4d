package playout

import "github.com/sendspin-gw/sendspin-gw/pluginapi"

const (
	// writeBytes keeps a message within gRPC's pooled buffers of 32 KiB.
	writeBytes = 32000

	// timelineBlocks is the most that a sink holds of the future.
	timelineBlocks = 2 * blocksPerSecond
)

// outbox gathers rendered blocks into few writes, and spares the sink those
// that are silence over silence.
type outbox struct {
	device      Device
	blockFrames int64
	blockBytes  int

	epoch      uint32
	soundUntil int64 // the sink holds no sound from this block on

	pcm    []byte // blocks not yet sent
	needed bool   // they hold sound, or replace it
	batch  int    // the size of the next write, in bytes
}

func newOutbox(device Device, format pluginapi.Format, blockFrames int) outbox {
	blockBytes := blockFrames * format.FrameBytes()
	batch := max(1, writeBytes/blockBytes) * blockBytes
	return outbox{device: device, blockFrames: int64(blockFrames), blockBytes: blockBytes, pcm: make([]byte, 0, batch), batch: batch}
}

func (o *outbox) restart(epoch uint32) { o.epoch, o.soundUntil = epoch, 0 }

// hurry is for when the sink is about to take the next block. Writes then begin
// small and double, so that even on a slow machine each is there in time.
func (o *outbox) hurry() { o.batch = min(2*o.blockBytes, cap(o.pcm)) }

// add drains the bus as the given block. Blocks are consecutive until finish.
func (o *outbox) add(block int64, b *bus) {
	filled := len(o.pcm)
	o.pcm = o.pcm[:filled+o.blockBytes]
	sound := b.drain(o.pcm[filled:])
	o.needed = o.needed || sound || block < o.soundUntil
	if sound {
		o.soundUntil = max(o.soundUntil, block+1)
	}
	if len(o.pcm) >= o.batch {
		o.flush(block + 1)
		o.batch = min(2*o.batch, cap(o.pcm))
	}
}

// finish sends the blocks before next. It also wipes what is left of an older
// rendering after them, which would be heard should the task stall.
func (o *outbox) finish(next int64, empty *bus) {
	block := next
	for stale := min(o.soundUntil, next+timelineBlocks); block < stale; block++ {
		o.add(block, empty)
	}
	o.flush(block)
	o.soundUntil = min(o.soundUntil, next)
}

func (o *outbox) flush(before int64) {
	if o.needed {
		o.device.Write(o.epoch, (before-int64(len(o.pcm)/o.blockBytes))*o.blockFrames, o.pcm)
	}
	o.pcm, o.needed = o.pcm[:0], false
}
