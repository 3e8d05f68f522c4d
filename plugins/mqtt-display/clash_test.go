package mqttdisplay

import (
	"slices"
	"strings"
	"testing"
)

func TestGatewaysOfOneNameEachKeepATopicOfTheirOwn(t *testing.T) {
	t.Parallel()
	m, first := serving(t, nil, kitchen())
	w := m.watch()
	other := kitchen()
	other.Metadata.Title = "Other"
	second := newGateway(t, "two").start(m.settings(), other)
	spare := second.display.spareTopic()
	w.await(spare+"/status", online)
	w.await(spare+"/kitchen/title", "Other")
	if !strings.Contains(second.log.String(), spare) || first.configTopic("kitchen") == second.configTopic("kitchen") {
		t.Errorf("the move is silent or the devices clash: %s", second.log.String())
	}
	w.send(spare+"/kitchen/set/next", "", false)
	eventually(t, "the command", func() bool { return len(second.taken()) == 1 })
	second.stop()
	w.await(spare+"/status", offline)
	for _, topic := range w.news() {
		if strings.HasPrefix(topic, hub+"/") && topic != hub+"/echo" {
			t.Errorf("the second gateway wrote to %s", topic)
		}
	}

	first.stop()
	second.start(m.settings(), other)
	w.await(spare+"/status", online)
	if len(first.taken()) > 0 || m.retained()[hub+"/kitchen/title"] != kitchen().Metadata.Title {
		t.Error("the first gateway's topic did not stay its own")
	}
}

func TestGatewaysThatStartTogetherPart(t *testing.T) {
	t.Parallel()
	m := startMosquitto(t)
	first := newGateway(t, "one").start(m.settings(), zoneCalled("a"))
	second := newGateway(t, "two").start(m.settings(), zoneCalled("b"))
	eventually(t, "each online under its own topic", func() bool {
		held := m.retained()
		parted := func(stays, moves *fakeGateway, staysZone, movesZone string) bool {
			spare := moves.display.spareTopic()
			return held[hub+"/status"] == online && held[spare+"/status"] == online && strings.Contains(held[hub+"/owner"], stays.display.id) &&
				held[hub+"/"+staysZone+"/title"] != "" && held[spare+"/"+movesZone+"/title"] != ""
		}
		return parted(first, second, "a", "b") || parted(second, first, "b", "a")
	})
}

func TestAChosenTopicThatIsTakenIsNamedAndLeftAlone(t *testing.T) {
	t.Parallel()
	m, first := serving(t, nil, kitchen())
	s := m.settings()
	s.Topic = hub
	second := newGateway(t, "two").start(s, zoneCalled("den"))
	second.awaitProblem("another gateway already publishes under sendspin/hub")
	if found := second.display.Diagnose(t.Context()); found[1].OK {
		t.Errorf("the doctor found %+v", found)
	}
	if held := m.retained(); held[hub+"/status"] != online || held[hub+"/den/title"] != "" {
		t.Errorf("the second gateway disturbed the first: %q", held)
	}
	first.stop()
	second.awaitProblem("")
}

func TestANewGatewayReplacesOneThatIsOfflineWhichThenMovesAside(t *testing.T) {
	t.Parallel()
	m, old := serving(t, nil, zoneCalled("den"))
	old.stop()
	fresh := newGateway(t, "two").start(m.settings(), kitchen())
	w := m.watch()
	w.await(hub+"/status", online)
	if held := m.retained(); held[hub+"/den/title"] != "" || held[old.configTopic("den")] != "" {
		t.Errorf("the old gateway's zone is still there: %q", held)
	}

	fresh.stop()
	old.start(m.settings(), zoneCalled("den"))
	w.await(old.display.spareTopic()+"/status", online)
	if slices.Contains(w.payloads(hub+"/kitchen/title"), "") {
		t.Error("the old gateway evicted the new one in turn")
	}
}
