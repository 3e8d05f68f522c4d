package asound

/*
#include <stdlib.h>
#include "asound.h"
*/
import "C"

import (
	"cmp"
	"unsafe"

	"github.com/sendspin-gw/sendspin-gw/pluginapi"
)

// Layout is how a device is to be set up. Sizes are in frames.
type Layout struct {
	Format pluginapi.Format
	Queue  int64 // the ring holds at least this

	// Period is the wish for the time between interrupts. BatchPeriod takes
	// its place on a card whose pointer moves only at an interrupt.
	Period, BatchPeriod int64

	// FreeRunning has the device play silence when it runs dry, and not stop.
	FreeRunning bool
}

// Limits returns the device's lowest rate and its greatest number of channels.
func (p *PCM) Limits() (rate, channels int) {
	var lowest, most C.uint
	if C.gw_pcm_hw_params_any(p.handle, p.hw) >= 0 {
		C.gw_pcm_hw_params_get_rate_min(p.hw, &lowest, nil)
		C.gw_pcm_hw_params_get_channels_max(p.hw, &most)
	}
	return int(lowest), int(min(most, 1<<16))
}

// Capacity returns how many frames the device can hold in a format, or zero if
// it does not take the format.
func (p *PCM) Capacity(format pluginapi.Format) int64 {
	var frames C.ulong
	if p.narrow(format) != nil || C.gw_pcm_hw_params_get_buffer_size_max(p.hw, &frames) < 0 {
		return 0
	}
	return int64(frames)
}

// Configure sets the device up, and returns the size of its ring. The device
// starts by itself once it has a period to play.
func (p *PCM) Configure(layout Layout) (ring int64, err error) {
	if err := p.narrow(layout.Format); err != nil {
		return 0, err
	}
	size, period := C.ulong(layout.Queue), C.ulong(layout.Period)
	if C.gw_pcm_hw_params_is_batch(p.hw) == 1 {
		period = C.ulong(layout.BatchPeriod)
	}
	if err := cmp.Or(
		check(C.gw_pcm_hw_params_set_buffer_size_min(p.handle, p.hw, &size)),
		check(C.gw_pcm_hw_params_set_period_size_near(p.handle, p.hw, &period, nil)),
	); err != nil {
		return 0, err
	}
	size = C.ulong(layout.Queue) + period // room to spare for plugins that move whole periods
	if err := check(C.gw_pcm_hw_params_set_buffer_size_near(p.handle, p.hw, &size)); err != nil {
		return 0, err
	}
	if err := check(C.gw_pcm_hw_params(p.handle, p.hw)); err != nil {
		return 0, err
	}
	return int64(size), p.configureSoftware(period, layout.FreeRunning)
}

// narrow leaves in p.hw every setup that has this format.
func (p *PCM) narrow(format pluginapi.Format) error {
	result := C.gw_pcm_hw_params_any(p.handle, p.hw)
	if result >= 0 {
		result = C.gw_pcm_hw_params_set_rate(p.handle, p.hw, C.uint(format.Rate), 0)
	}
	if result >= 0 {
		result = C.gw_pcm_hw_params_set_format(p.handle, p.hw, formatCode(format.Sample))
	}
	if result >= 0 {
		result = C.gw_pcm_hw_params_set_channels(p.handle, p.hw, C.uint(format.Channels))
	}
	if result >= 0 {
		result = C.gw_pcm_hw_params_set_access(p.handle, p.hw, accessInterleaved)
	}
	return check(result)
}

func (p *PCM) configureSoftware(period C.ulong, freeRunning bool) error {
	sw := allocate(C.gw_pcm_sw_params_sizeof())
	defer release(sw)
	if err := check(C.gw_pcm_sw_params_current(p.handle, sw)); err != nil {
		return err
	}
	// The setters only fill in sw; snd_pcm_sw_params judges it.
	C.gw_pcm_sw_params_set_start_threshold(p.handle, sw, period)
	if freeRunning {
		var never C.ulong
		C.gw_pcm_sw_params_get_boundary(sw, &never)
		C.gw_pcm_sw_params_set_stop_threshold(p.handle, sw, never)
		C.gw_pcm_sw_params_set_silence_size(p.handle, sw, never)
	}
	if err := check(C.gw_pcm_sw_params(p.handle, sw)); err != nil {
		return err
	}
	// Apart, and allowed to fail: a device that refuses timestamps still plays.
	C.gw_pcm_sw_params_set_tstamp_mode(p.handle, sw, timestampEnable)
	C.gw_pcm_sw_params_set_tstamp_type(p.handle, sw, timestampMonotonic)
	C.gw_pcm_sw_params(p.handle, sw)
	return nil
}

// formatCode returns a snd_pcm_format_t.
func formatCode(sample pluginapi.SampleFormat) C.int {
	switch sample {
	case pluginapi.S16:
		return 2
	case pluginapi.S24:
		return 6
	case pluginapi.S32:
		return 10
	case pluginapi.Float:
		return 14
	case pluginapi.S24Packed:
		return 32
	}
	return -1
}

// allocate returns zeroed C memory. C.malloc never returns nil.
func allocate(size C.size_t) C.ptr {
	memory := C.malloc(size)
	clear(unsafe.Slice((*byte)(memory), size))
	return C.ptr(memory)
}

func release(memory C.ptr) { C.free(unsafe.Pointer(memory)) }
