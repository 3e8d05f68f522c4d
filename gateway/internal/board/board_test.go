package board

import (
	"reflect"
	"testing"

	"github.com/sendspin-gw/sendspin-gw/pluginapi"
)

func take(t *testing.T, reader *Reader, want News) {
	t.Helper()
	select {
	case <-reader.Ready():
	default:
		t.Fatal("the reader is not ready")
	}
	if got := reader.Take(); !reflect.DeepEqual(got, want) {
		t.Fatalf("got %+v, want %+v", got, want)
	}
}

func TestReaderGetsCurrentStateThenOnlyTheLatest(t *testing.T) {
	var b Board
	hall := pluginapi.Zone{ID: "hall"}
	b.Post(hall)
	b.Post(pluginapi.Zone{ID: "bath"})
	reader := b.Read([]string{"hall"}, nil)
	take(t, reader, News{Zones: []pluginapi.Zone{hall}})

	for hall.Player.Volume = range 101 {
		b.Post(hall)
	}
	take(t, reader, News{Zones: []pluginapi.Zone{hall}})
	b.Remove("hall")
	b.Remove("bath")
	take(t, reader, News{Removed: []string{"hall"}})

	reader.Close()
	if b.Post(hall); len(reader.Ready()) > 0 {
		t.Error("a closed reader was woken")
	}
}

func TestFollowingOtherZonesLooksLikeTheirComingAndGoing(t *testing.T) {
	var b Board
	hall, bath := pluginapi.Zone{ID: "hall"}, pluginapi.Zone{ID: "bath"}
	b.Post(hall)
	b.Post(bath)
	reader := b.Read([]string{"hall"}, nil)
	reader.Take()
	reader.Follow([]string{"bath"})
	take(t, reader, News{Zones: []pluginapi.Zone{bath}, Removed: []string{"hall"}})
	reader.Follow(nil)
	take(t, reader, News{Zones: []pluginapi.Zone{hall}})
}

func TestUnreadVisualsAreBoundedAndTheNewestStay(t *testing.T) {
	var b Board
	reader := b.Read(nil, []pluginapi.VisualKind{pluginapi.PeakFrequency})
	for hz := range 10 * maxVisuals {
		b.Show(pluginapi.Visual{Zone: "hall", Kind: pluginapi.PeakFrequency, Hz: hz})
		b.Show(pluginapi.Visual{Zone: "hall", Kind: pluginapi.Beat})
	}
	if visuals := reader.Take().Visuals; len(visuals) != maxVisuals || visuals[0].Hz != 9*maxVisuals {
		t.Errorf("%d visuals, from %+v", len(visuals), visuals[0])
	}
}
