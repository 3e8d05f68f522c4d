package web

import (
	"bytes"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/sendspin-gw/sendspin-gw/gateway/internal/pluginkind"
	"github.com/sendspin-gw/sendspin-gw/gateway/internal/status"
)

// The metrics are derived from the status report. They do not use Prometheus's
// client library, because every plugin process is this same binary and would
// pay for that library's initialisation in memory.

const metricPrefix = "sendspin_gw_"

func (h *handler) metrics(w http.ResponseWriter, _ *http.Request) {
	report := h.Gateway.Status()
	e := exposition{}
	e.add("info", "Always 1. The labels name the gateway and its version.", 1, "name", report.Name, "version", report.Version)
	e.add("problem", "1 while the state folder, a port or mDNS has a problem.", oneIf(report.Problem != nil))
	e.add("config_warnings", "Likely mistakes in the running config.", float64(len(report.Warnings)))
	for _, id := range slices.Sorted(maps.Keys(report.Zones)) {
		e.addZone(id, report.Zones[id])
	}
	for _, id := range slices.Sorted(maps.Keys(report.Sinks)) {
		sink := report.Sinks[id]
		e.add("sink_underruns_total", "Times the device lost its place.", float64(sink.Underruns), "sink", id)
		e.add("sink_warning", "1 while the sink plays, but another setting would serve better.", oneIf(sink.Warning != nil), "sink", id)
		if sink.Format != "" {
			e.add("sink_drift_ratio", "The error of the open device's rate, against the local clock.", sink.DriftPPM/1e6, "sink", id)
		}
	}
	for _, id := range slices.Sorted(maps.Keys(report.Sources)) {
		source := report.Sources[id]
		e.add("source_overruns_total", "Times the device lost captured audio.", float64(source.Overruns), "source", id)
		if source.Format != "" {
			e.add("source_drift_ratio", "The error of the open device's rate, against the local clock.", source.DriftPPM/1e6, "source", id)
		}
	}
	plugins := status.Plugins(report)
	for _, key := range pluginkind.SortedKeys(plugins) {
		kind, id, plugin := string(key.Kind), key.ID, plugins[key]
		e.add(kind+"_up", "1 while the plugin has a process.", oneIf(plugin.PID != 0), kind, id)
		e.add(kind+"_problem", "1 while the plugin has a problem.", oneIf(plugin.Problem != nil), kind, id)
		e.add(kind+"_restarts_total", "Times the plugin's process was replaced.", float64(plugin.Restarts), kind, id)
	}
	send(w, "text/plain; version=0.0.4; charset=utf-8", e.text())
}

func (e exposition) addZone(id string, zone status.Zone) {
	add := func(name, help string, value float64) { e.add("zone_"+name, help, value, "zone", id) }
	add("connected", "1 while the zone has a server.", oneIf(zone.Connected))
	add("playing", "1 while the zone plays.", oneIf(zone.Playing))
	add("problem", "1 while something keeps the zone from playing.", oneIf(zone.Problem != nil))
	add("waiting", "1 while the zone waits for something, such as a server or its audio.", oneIf(zone.WaitingFor != nil))
	add("volume_ratio", "The zone's volume, from 0 to 1.", float64(zone.Volume)/100)
	add("muted", "1 while the zone is muted.", oneIf(zone.Muted))
	add("buffered_seconds", "Audio received and not yet played.", float64(zone.BufferedMS)/1e3)
	if clock := zone.Clock; clock != nil {
		add("clock_offset_seconds", "The server's clock minus the local one.", float64(clock.OffsetUS)/1e6)
		add("clock_drift_ratio", "How much faster the server's clock runs than the local one.", clock.DriftPPM/1e6)
		add("clock_uncertainty_seconds", "The estimated error of the clock offset.", float64(clock.UncertaintyUS)/1e6)
	}
	if in := zone.Input; in != nil {
		add("input_signal", "1 while there is sound on the zone's input.", oneIf(in.Signal))
		add("input_streaming", "1 while a server listens to the zone's input.", oneIf(in.Streaming))
		add("input_level_dbfs", "The recent peak of the zone's input.", in.LevelDB)
		add("input_stalls_total", "Times the network cost audio of the zone's input.", float64(in.Stalls))
	}

	// A zone may have several outputs on one sink, so the labels include the output's index.
	for i, output := range zone.Outputs {
		labels := []string{"zone", id, "output", strconv.Itoa(i), "sink", output.Sink}
		e.add("output_jumps_total", "Times the output skipped or waited to get back in sync.", float64(output.Jumps), labels...)
		if output.Phase == "tracking" {
			e.add("output_sync_error_seconds", "How late the output plays, while it is tracking.", float64(output.SyncErrorUS)/1e6, labels...)
		}
	}
}

func oneIf(condition bool) float64 {
	if condition {
		return 1
	}
	return 0
}

// exposition builds Prometheus's text format. That keeps the samples of a
// metric together, so each metric has its own buffer.
type exposition map[string]*bytes.Buffer

// add adds a sample. labels alternates names and values. A name that ends in _total is a counter.
func (e exposition) add(name, help string, value float64, labels ...string) {
	name = metricPrefix + name
	family := e[name]
	if family == nil {
		kind := "gauge"
		if strings.HasSuffix(name, "_total") {
			kind = "counter"
		}
		family = bytes.NewBufferString(fmt.Sprintf("# HELP %s %s\n# TYPE %[1]s %[3]s\n", name, help, kind))
		e[name] = family
	}

	var pairs []string
	for label := range slices.Chunk(labels, 2) {
		pairs = append(pairs, label[0]+`="`+escapeLabel(label[1])+`"`)
	}
	if pairs != nil {
		name += "{" + strings.Join(pairs, ",") + "}"
	}
	fmt.Fprintln(family, name, value)
}

func escapeLabel(value string) string {
	return strings.NewReplacer(`\`, `\\`, `"`, `\"`, "\n", `\n`).Replace(strings.ToValidUTF8(value, "\uFFFD"))
}

func (e exposition) text() []byte {
	var text []byte
	for _, name := range slices.Sorted(maps.Keys(e)) {
		text = append(text, e[name].Bytes()...)
	}
	return text
}
