package connection

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"slices"
	"time"

	"github.com/gorilla/websocket"
)

const (
	dialTimeout  = 10 * time.Second
	writeTimeout = 5 * time.Second
	// dialStagger is the head start that each address has on the next.
	dialStagger = 300 * time.Millisecond

	readBuffer = 16 << 10 // a usual chunk of audio in one system call
	keptBuffer = 128 << 10
	// maxUpgradeAnswer bounds the HTTP response, which the library does not.
	maxUpgradeAnswer = 64 << 10
)

// DialFunc opens a TCP connection. Nil is the system's.
type DialFunc func(ctx context.Context, network, address string) (net.Conn, error)

// Socket is a WebSocket on which nothing has been said yet.
type Socket struct {
	// Endpoint is the far end: host and port if we dialled, else its IP address.
	Endpoint string

	ws     *websocket.Conn
	buffer []byte
}

// Accept upgrades a server's request. On an error it has answered.
func Accept(w http.ResponseWriter, r *http.Request) (*Socket, error) {
	upgrader := websocket.Upgrader{
		ReadBufferSize:   readBuffer,
		HandshakeTimeout: writeTimeout,
		// Only browsers send an Origin, and any web page could make one connect.
		CheckOrigin: func(r *http.Request) bool { return r.Header["Origin"] == nil },
	}
	ws, err := upgrader.Upgrade(w, r, nil)
	if err != nil {
		return nil, err
	}
	host, _, _ := net.SplitHostPort(r.RemoteAddr)
	return &Socket{Endpoint: host, ws: ws}, nil
}

// Dial connects to the first of a server's URLs that answers.
func Dial(ctx context.Context, dial DialFunc, urls ...string) (*Socket, error) {
	ctx, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	type result struct {
		socket *Socket
		err    error
	}
	results := make(chan result)
	for i, address := range urls {
		go func() {
			select {
			case <-time.After(time.Duration(i) * dialStagger):
			case <-ctx.Done():
			}
			socket, err := dialOne(ctx, dial, address)
			results <- result{socket, err}
		}()
	}
	var winner *Socket
	failure := errors.New("it has no address")
	for i := range urls {
		switch r := <-results; {
		case r.err == nil && winner == nil:
			winner = r.socket
			cancel()
		case r.err == nil:
			r.socket.Close()
		case i == 0:
			failure = r.err
		}
	}
	if winner == nil {
		return nil, failure
	}
	return winner, nil
}

func dialOne(ctx context.Context, dial DialFunc, address string) (*Socket, error) {
	target, err := url.Parse(address)
	if err != nil {
		return nil, errors.New("its address is not a URL")
	}
	request := http.Request{Header: http.Header{}}
	if user := target.User; user != nil { // for a reverse proxy
		password, _ := user.Password()
		request.SetBasicAuth(user.Username(), password)
		target.User = nil
	}
	if dial == nil {
		dial = (&net.Dialer{KeepAlive: -1}).DialContext
	}

	var upgrading *meteredConn
	keep := func() bool { return false }
	dialer := websocket.Dialer{ReadBufferSize: readBuffer, NetDialContext: func(_ context.Context, network, address string) (net.Conn, error) {
		conn, err := dial(ctx, network, address)
		if err != nil {
			return nil, err
		}
		// The library heeds a context's deadline, but not its cancellation.
		keep = context.AfterFunc(ctx, func() { conn.Close() })
		upgrading = &meteredConn{Conn: conn, allowance: maxUpgradeAnswer}
		return upgrading, nil
	}}
	ws, response, err := dialer.DialContext(ctx, target.String(), request.Header) //nolint:bodyclose // the library has read and replaced the body
	if kept := keep(); err == nil && kept {
		upgrading.unlimited = true
		return &Socket{Endpoint: target.Host, ws: ws}, nil
	}
	switch {
	case ctx.Err() != nil:
		return nil, errors.New("it does not answer")
	case errors.Is(err, websocket.ErrBadHandshake) && response.StatusCode == http.StatusUnauthorized:
		return nil, errors.New("it answers with HTTP status 401: put the right user:password@ in the URL")
	case errors.Is(err, websocket.ErrBadHandshake):
		return nil, fmt.Errorf("it answers with HTTP status %d, not as a Sendspin server", response.StatusCode)
	}
	return nil, plain(err)
}

// meteredConn fails once it has read its allowance.
type meteredConn struct {
	net.Conn
	allowance int
	unlimited bool
}

func (c *meteredConn) Read(p []byte) (int, error) {
	if c.unlimited {
		return c.Conn.Read(p)
	}
	if c.allowance <= 0 {
		return 0, fmt.Errorf("its HTTP answer is over %d bytes", maxUpgradeAnswer)
	}
	n, err := c.Conn.Read(p)
	c.allowance -= n
	return n, err
}

// Close closes the socket without a word.
func (s *Socket) Close() { s.ws.Close() }

// read returns the next message, which is valid until the one after.
func (s *Socket) read(limit int) (text bool, message []byte, err error) {
	s.ws.SetReadLimit(int64(limit))
	kind, reader, err := s.ws.NextReader()
	message = s.buffer[:0]
	for err == nil {
		if len(message) == cap(message) {
			message = slices.Grow(message, max(len(message), 1024))
		}
		var n int
		n, err = reader.Read(message[len(message):cap(message)])
		message = message[:len(message)+n]
	}
	switch {
	case errors.Is(err, websocket.ErrReadLimit):
		return false, nil, fmt.Errorf("a message of over %d bytes", limit)
	case reader == nil || !errors.Is(err, io.EOF):
		return false, nil, plain(err)
	case cap(message) <= keptBuffer:
		s.buffer = message
	}
	return kind == websocket.TextMessage, message, nil
}

// ping may run beside a write. A failure shows as silence.
func (s *Socket) ping(timeout time.Duration) {
	_ = s.ws.WriteControl(websocket.PingMessage, nil, time.Now().Add(timeout))
}

func (s *Socket) write(kind int, message []byte) error {
	_ = s.ws.SetWriteDeadline(time.Now().Add(writeTimeout)) // only stores it
	err := s.ws.WriteMessage(kind, message)
	_ = s.ws.NetConn().SetWriteDeadline(time.Time{}) // or its expiry would wake the process
	return plain(err)
}
