// Package pluginapi is the Go SDK for sendspin-gw plugins.
//
// A plugin is a program whose main calls [Serve] with the result of [NewSink]
// or [NewListener]. The gateway starts one process for each entry in its config
// file, restarts it if it dies or hangs, and ends it when the entry goes.
//
// A [Sink] plays audio. Its author says what the device takes, writes the
// frames it is handed and, if the device can tell, says where the device is.
// The SDK owns the rest: the timeline, silence in gaps, and progress reports.
//
// A [Listener] follows what zones play, and may send commands back.
//
// Standard output belongs to the handshake. Log through [Env.Log].
package pluginapi
