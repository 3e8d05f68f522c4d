// Package pluginpb is the wire protocol between sendspin-gw and its plugins.
// Plugins written in Go use package pluginapi instead.
package pluginpb

// What both ends must agree on before gRPC starts.
const (
	// ProtocolVersion is the application protocol version in go-plugin's handshake.
	ProtocolVersion = 1

	// CookieKey is set to CookieValue in the environment of every plugin.
	CookieKey   = "SENDSPIN_GW_PLUGIN"
	CookieValue = "sendspin-gw"

	// LifelineKey names the variable with the number of an inherited pipe. Its
	// end-of-file tells the plugin to exit: the gateway is stopping or is dead.
	LifelineKey = "SENDSPIN_GW_LIFELINE"

	// MaxRequestBytes is the largest message that a plugin must accept.
	MaxRequestBytes = 64 << 20
)
