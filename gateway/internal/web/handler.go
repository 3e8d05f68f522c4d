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

// contentPolicy lets the page load only its own files. It requires Trusted Types
// but allows no policy, so the browser refuses to parse any string as HTML.
const contentPolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' blob:; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; require-trusted-types-for 'script'; trusted-types 'none'"

const needsToken = `this needs the access token: run "sendspin-gw web" on the gateway's machine and open the link it prints, ` +
	`or send the token from that link as "Authorization: Bearer TOKEN"`

// handler serves all routes.
type handler struct {
	Options
	auth    authorizer
	streams streamCounter
	routes  http.ServeMux
}

func newHandler(options Options, loopback bool) *handler {
	h := &handler{Options: options, auth: newAuthorizer(options.Token, options.TrustedProxy, loopback), streams: streamCounter{watching: options.Watching}}
	for _, route := range []struct {
		pattern string
		needs   accessLevel
		handle  http.HandlerFunc
	}{
		{"GET /{$}", readAccess, h.page},
		{"GET /page/{file}", noAccess, pageFile}, // the page that asks for the token needs them
		{"GET /api/access", readAccess, h.access},
		{"GET /metrics", readAccess, h.metrics},
		{"GET /api/status", readAccess, h.status},
		{"GET /api/events", readAccess, h.events},
		{"GET /api/zones/{zone}", readAccess, h.withZone(h.zone)},
		{"GET /api/zones/{zone}/cover", readAccess, h.withZone(h.cover)},
		{"POST /api/zones/{zone}/command", fullAccess, h.withZone(h.command)},
		{"GET /api/zones/{zone}/pairing-token", fullAccess, h.withZone(h.pairingToken)},
		{"GET /api/zones/{zone}/pairing-token.png", fullAccess, h.withZone(h.pairingQR)},
	} {
		h.routes.HandleFunc(route.pattern, h.require(route.needs, route.handle))
	}
	h.addSetupRoutes()
	for pattern, handle := range h.testRoutes() {
		h.routes.HandleFunc(pattern, h.require(fullAccess, handle))
	}
	h.routes.HandleFunc("GET /healthz", h.health)
	return h
}

func (h *handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	header := w.Header()
	framers := "'none'"
	if h.auth.isFromProxy(r) {
		framers = "'self'" // Home Assistant shows the page in a frame, under its own address
	}
	header.Set("Content-Security-Policy", contentPolicy+"; frame-ancestors "+framers)
	header.Set("Cross-Origin-Resource-Policy", "same-origin")
	header.Set("X-Content-Type-Options", "nosniff")
	header.Set("Referrer-Policy", "no-referrer")
	header.Set("Cache-Control", "no-store")
	h.routes.ServeHTTP(w, r)
}

// require refuses requests from other websites, and those below an access level.
func (h *handler) require(level accessLevel, handle http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if reason := h.auth.crossSiteReason(r); reason != "" {
			sendError(w, http.StatusForbidden, reason)
			return
		}
		if h.auth.level(r) >= level {
			handle(w, r)
			return
		}
		w.Header().Set("WWW-Authenticate", `Bearer realm="sendspin-gw"`)
		if r.URL.Path == "/" {
			askForToken(w)
		} else {
			sendError(w, http.StatusUnauthorized, needsToken)
		}
	}
}

func askForToken(w http.ResponseWriter) {
	page, _ := pageFiles.ReadFile("page/token.html") // it is embedded
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.WriteHeader(http.StatusUnauthorized)
	_, _ = w.Write(page)
}

// health responds only if the gateway's Status call returns. A zone's problem
// is not a failure here, because restarting the gateway would not fix it.
func (h *handler) health(w http.ResponseWriter, _ *http.Request) {
	h.Gateway.Status()
	_, _ = io.WriteString(w, "ok\n")
}

func (h *handler) page(w http.ResponseWriter, r *http.Request) {
	if h.auth.level(r) == fullAccess && !h.auth.isFromProxy(r) {
		http.SetCookie(w, &h.auth.cookie)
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
	// Package mime would load the system's whole table of types, just for these four.
	send(w, map[string]string{
		".html": "text/html; charset=utf-8",
		".css":  "text/css; charset=utf-8",
		".js":   "text/javascript; charset=utf-8",
		".svg":  "image/svg+xml",
	}[path.Ext(name)], content)
}

// send and sendJSON ignore write errors, which only mean that the client is gone.
func send(w http.ResponseWriter, contentType string, content []byte) {
	w.Header().Set("Content-Type", contentType)
	_, _ = w.Write(content)
}

func sendJSON(w http.ResponseWriter, code int, value any) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(code)
	_ = json.NewEncoder(w).Encode(value)
}

func sendError(w http.ResponseWriter, code int, message string) {
	sendJSON(w, code, map[string]string{"error": message})
}
