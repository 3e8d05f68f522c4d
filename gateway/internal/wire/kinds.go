package wire

// kinds returns one of each message, the most frequent first.
func kinds() [32]Message {
	return [...]Message{
		ServerTime{}, ClientTime{}, ClientInit{}, ServerInit{}, ServerError{},
		NoiseHandshake{}, ServerHello{}, ClientHello{}, ServerActivate{}, ClientState{},
		ServerState{}, ClientCommand{}, ServerCommand{}, GroupUpdate{}, StreamStart{},
		StreamClear{}, StreamEnd{}, StreamRequestFormat{}, ClientLeave{}, ClientGoodbye{},
		ClientPairPending{}, ClientPairInit{}, ServerPairInit{}, ServerPairAuth{}, ClientPairAuth{},
		ServerPairConfirm{}, ClientPairRetry{}, ClientPairConfirm{}, ClientPairFinalize{}, ServerPairFinalize{},
		PairAbort{}, ServerUnpair{},
	}
}

// Type implements [Message].
func (ServerTime) Type() string { return "server/time" }

// Type implements [Message].
func (ClientTime) Type() string { return "client/time" }

// Type implements [Message].
func (ClientInit) Type() string { return "client/init" }

// Type implements [Message].
func (ServerInit) Type() string { return "server/init" }

// Type implements [Message].
func (ServerError) Type() string { return "server/error" }

// Type implements [Message].
func (NoiseHandshake) Type() string { return "noise/handshake" }

// Type implements [Message].
func (ServerHello) Type() string { return "server/hello" }

// Type implements [Message].
func (ClientHello) Type() string { return "client/hello" }

// Type implements [Message].
func (ServerActivate) Type() string { return "server/activate" }

// Type implements [Message].
func (ClientState) Type() string { return "client/state" }

// Type implements [Message].
func (ServerState) Type() string { return "server/state" }

// Type implements [Message].
func (ClientCommand) Type() string { return "client/command" }

// Type implements [Message].
func (ServerCommand) Type() string { return "server/command" }

// Type implements [Message].
func (GroupUpdate) Type() string { return "group/update" }

// Type implements [Message].
func (StreamStart) Type() string { return "stream/start" }

// Type implements [Message].
func (StreamClear) Type() string { return "stream/clear" }

// Type implements [Message].
func (StreamEnd) Type() string { return "stream/end" }

// Type implements [Message].
func (StreamRequestFormat) Type() string { return "stream/request-format" }

// Type implements [Message].
func (ClientLeave) Type() string { return "client/leave" }

// Type implements [Message].
func (ClientGoodbye) Type() string { return "client/goodbye" }

// Type implements [Message].
func (ClientPairPending) Type() string { return "client/pair-pending" }

// Type implements [Message].
func (ClientPairInit) Type() string { return "client/pair-init" }

// Type implements [Message].
func (ServerPairInit) Type() string { return "server/pair-init" }

// Type implements [Message].
func (ServerPairAuth) Type() string { return "server/pair-auth" }

// Type implements [Message].
func (ClientPairAuth) Type() string { return "client/pair-auth" }

// Type implements [Message].
func (ServerPairConfirm) Type() string { return "server/pair-confirm" }

// Type implements [Message].
func (ClientPairRetry) Type() string { return "client/pair-retry" }

// Type implements [Message].
func (ClientPairConfirm) Type() string { return "client/pair-confirm" }

// Type implements [Message].
func (ClientPairFinalize) Type() string { return "client/pair-finalize" }

// Type implements [Message].
func (ServerPairFinalize) Type() string { return "server/pair-finalize" }

// Type implements [Message].
func (PairAbort) Type() string { return "pair/abort" }

// Type implements [Message].
func (ServerUnpair) Type() string { return "server/unpair" }
