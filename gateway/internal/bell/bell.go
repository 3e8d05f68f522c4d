// Package bell wakes a goroutine that has something to look at.
package bell

// Bell is received from by the one goroutine that it wakes. Rings that come
// while that one is busy count as one.
type Bell chan struct{}

// New returns a bell that has not rung.
func New() Bell { return make(Bell, 1) }

// Ring never blocks.
func (b Bell) Ring() {
	select {
	case b <- struct{}{}:
	default:
	}
}
