package clock

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"
)

func TestMappingsAreInverses(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	for range 1000 {
		at := Local(random.Int64N(int64(365 * 24 * time.Hour)))
		m := Mapping{At: at, Offset: random.NormFloat64() * 1e15, Drift: random.NormFloat64() * 500e-6}
		local := at.Add(time.Duration(random.NormFloat64() * float64(time.Hour)))
		if off := m.ToLocal(m.ToServer(local)).Sub(local); off.Abs() > 2*time.Microsecond {
			t.Fatalf("%+v: off by %v", m, off)
		}
	}
}

func TestAbsurdTimestampsKeepTheirSide(t *testing.T) {
	m := Mapping{At: 1e15, Offset: -5e11, Drift: 1e-4}
	if future, past := m.ToLocal(math.MaxInt64).Sub(m.At), m.ToLocal(math.MinInt64).Sub(m.At); future < time.Hour || past > -time.Hour {
		t.Errorf("the ends of time are %v and %v away", future, past)
	}
}
