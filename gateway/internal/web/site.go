package web

import (
	"embed"
	"encoding/json"
	"io"
	"net/http"
	"path"
)

//go:embed page
var pageFiles embed.FS

// contentPolicy lets the page load its own files and nothing else. With trusted
// types and no policy, the browser refuses to turn any string into markup.
const contentPolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' blob:; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'"

const needsToken = `this needs the access token: run "sendspin-gw web" on the gateway's machine and open the link it prints, ` +
	`or send the token from that link as "Authorization: Bearer TOKEN"`

// site is the handler of all routes.
type site struct {
	Options
	guard    guard
	audience audience
	routes   http.ServeMux
}

func newSite(options Options, loopback bool) *site {
	s := &site{Options: options, guard: newGuard(options.Token, loopback), audience: audience{watching: options.Watching}}
	for _, route := range []struct {
		pattern string
		needs   rights
		handle  http.HandlerFunc
	}{
		{"GET /{$}", viewer, s.page},
		{"GET /page/{file}", viewer, pageFile},
		{"GET /metrics", viewer, s.metrics},
		{"GET /api/status", viewer, s.status},
		{"GET /api/events", viewer, s.events},
		{"GET /api/zones/{zone}", viewer, s.inZone(s.zone)},
		{"GET /api/zones/{zone}/cover", viewer, s.inZone(s.cover)},
		{"POST /api/zones/{zone}/command", owner, s.inZone(s.command)},
		{"GET /api/zones/{zone}/pairing-token", owner, s.inZone(s.pairingToken)},
		{"GET /api/zones/{zone}/pairing-token.png", owner, s.inZone(s.pairingQR)},
	} {
		s.routes.HandleFunc(route.pattern, func(w http.ResponseWriter, r *http.Request) {
			if s.admit(w, r, route.needs) {
				route.handle(w, r)
			}
		})
	}
	s.routes.HandleFunc("GET /healthz", s.health)
	return s
}

func (s *site) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	header := w.Header()
	header.Set("Content-Security-Policy", contentPolicy)
	header.Set("Cross-Origin-Resource-Policy", "same-origin")
	header.Set("X-Content-Type-Options", "nosniff")
	header.Set("Referrer-Policy", "no-referrer")
	header.Set("Cache-Control", "no-store")
	s.routes.ServeHTTP(w, r)
}

// admit answers a request that may not go on, and reports whether it may.
func (s *site) admit(w http.ResponseWriter, r *http.Request, needs rights) bool {
	if objection := s.guard.objection(r); objection != "" {
		refuse(w, http.StatusForbidden, objection)
		return false
	}
	if s.guard.rights(r) >= needs {
		return true
	}
	w.Header().Set("WWW-Authenticate", `Bearer realm="sendspin-gw"`)
	if r.URL.Path == "/" {
		http.Error(w, "sendspin-gw: "+needsToken, http.StatusUnauthorized)
	} else {
		refuse(w, http.StatusUnauthorized, needsToken)
	}
	return false
}

// health answers only if the gateway does. A zone's problem is not a failure
// here: a restart would not plug a card back in.
func (s *site) health(w http.ResponseWriter, _ *http.Request) {
	s.Gateway.Status()
	_, _ = io.WriteString(w, "ok\n")
}

func (s *site) page(w http.ResponseWriter, r *http.Request) {
	if s.guard.rights(r) == owner {
		http.SetCookie(w, &s.guard.cookie)
	}
	r.SetPathValue("file", "index.html")
	pageFile(w, r)
}

func pageFile(w http.ResponseWriter, r *http.Request) {
	name := r.PathValue("file")
	content, err := pageFiles.ReadFile("page/" + name)
	if err != nil {
		http.NotFound(w, r)
		return
	}
	// Package mime would load the system's whole table of types for these four.
	send(w, map[string]string{
		".html": "text/html; charset=utf-8",
		".css":  "text/css; charset=utf-8",
		".js":   "text/javascript; charset=utf-8",
		".svg":  "image/svg+xml",
	}[path.Ext(name)], content)
}

// send ignores a failed write, as the others here do: nobody is left to tell.
func send(w http.ResponseWriter, contentType string, content []byte) {
	w.Header().Set("Content-Type", contentType)
	_, _ = w.Write(content)
}

func sendJSON(w http.ResponseWriter, code int, value any) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(code)
	_ = json.NewEncoder(w).Encode(value)
}

func refuse(w http.ResponseWriter, code int, sentence string) {
	sendJSON(w, code, map[string]string{"error": sentence})
}
