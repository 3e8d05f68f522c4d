// Package gateway runs a Sendspin gateway, and talks to one that is running.
//
// To run one, pass the result of [LoadConfig] or [ParseConfig] to [Run]. It
// knows no plugin by name: [Options] says how to start the built-in ones.
//
// To watch or steer one, in this process or another, use a [Client].
//
// [CheckConfig] and [Doctor] say what would keep a gateway from playing.
//
// A Config never changes and a Client holds no connection, so any goroutine may
// use either.
package gateway
