package playout

import "math"

// Errors and times are in seconds here, and an error is positive when late.
const (
	// An error past jumpAbove is jumped. For settleTime after a start or a
	// jump, so is one past settledBelow.
	jumpAbove    = 5e-3
	settledBelow = 500e-6
	settleTime   = 1.0

	// The resampler closes an error in about pullTime, and its speed changes
	// over easeTime. A quarter of the one makes the other critically damped.
	pullTime = 1.0
	easeTime = pullTime / 4
	// maxPull is 3.5 cents of pitch, and well inside the protocol's 0.5 %.
	maxPull = 0.002

	// In frames mode an error past slipAbove costs one frame, at most once in
	// slipSpacing frames, which is 0.25 %.
	slipAbove   = 100e-6
	slipSpacing = 400
)

// tracker decides how a voice corrects its error. It is a plain value with no
// clock of its own: errors and lengths in, decisions out.
type tracker struct {
	speed     float64 // stream time for each unit of the device's nominal time
	age       float64 // since it was aligned
	sinceSlip int     // frames
}

// aligned returns the tracker of a voice that has just been put in place.
// pace is the speed at which it would stay there.
func aligned(pace float64) tracker { return tracker{speed: pace} }

func (t *tracker) mustJump(err float64) bool {
	return math.Abs(err) > jumpAbove || t.age < settleTime && math.Abs(err) > settledBelow
}

// steer returns the speed for the next stretch of the given length.
func (t *tracker) steer(err, pace, length float64) float64 {
	wanted := pace + min(max(err/pullTime, -maxPull), maxPull)
	t.speed += (wanted - t.speed) * length / easeTime
	return t.speed
}

// slip returns 1 to drop a frame, -1 to add one, or 0.
func (t *tracker) slip(err float64) int {
	if math.Abs(err) <= slipAbove || t.sinceSlip < slipSpacing {
		return 0
	}
	t.sinceSlip = 0
	return int(math.Copysign(1, err))
}

func (t *tracker) played(frames int, length float64) {
	t.age += length
	t.sinceSlip = min(t.sinceSlip+frames, slipSpacing)
}
