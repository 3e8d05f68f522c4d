package web

import (
	"crypto/sha256"
	"crypto/subtle"
	"encoding/hex"
	"net"
	"net/http"
	"net/url"
	"strings"
	"time"
)

const (
	tokenParameter = "token"
	cookieLife     = 400 * 24 * time.Hour // the most that browsers allow
)

// rights is what a request may do. Each includes those before it.
type rights int

const (
	stranger rights = iota // /healthz
	viewer                 // whatever is no secret and changes nothing
	owner
)

// guard decides a request's rights.
//
// The token comes in an Authorization header, or in the link to the page. A
// browser cannot send a header for the page's own files, so the link also sets
// a cookie. Cookies leak to every port of a host, so this one is only a digest
// of the token and only makes a viewer.
type guard struct {
	token    string
	cookie   http.Cookie
	loopback bool // the server listens nowhere else
}

func newGuard(token string, loopback bool) guard {
	digest := sha256.Sum256([]byte("sendspin-gw viewer " + token))
	return guard{token: token, loopback: loopback, cookie: http.Cookie{
		Name:     "sendspin-gw-" + hex.EncodeToString(digest[:4]), // gateways may share a host
		Value:    hex.EncodeToString(digest[4:]),
		Path:     "/",
		MaxAge:   int(cookieLife.Seconds()),
		HttpOnly: true,
		SameSite: http.SameSiteLaxMode,
	}}
}

func (g guard) rights(r *http.Request) rights {
	// Other schemes are the business of a proxy in front.
	if scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " "); strings.EqualFold(scheme, "Bearer") {
		if equalSecrets(strings.TrimSpace(token), g.token) {
			return owner
		}
		return stranger
	}
	if r.URL.Path == "/" && equalSecrets(r.URL.Query().Get(tokenParameter), g.token) {
		return owner
	}
	if cookie, err := r.Cookie(g.cookie.Name); g.isLocal(r) || err == nil && equalSecrets(cookie.Value, g.cookie.Value) {
		return viewer
	}
	return stranger
}

// isLocal is false for what a proxy says it has brought from elsewhere.
func (g guard) isLocal(r *http.Request) bool {
	return g.loopback && r.Header.Get("Forwarded") == "" && r.Header.Get("X-Forwarded-For") == ""
}

// objection says why a request looks like the work of another site, if it does.
func (g guard) objection(r *http.Request) string {
	// A site can point its own name at 127.0.0.1. That gains it nothing where the
	// token is needed anyway, so there any name will do.
	if g.isLocal(r) && !isLoopbackName(r.Host) {
		return `the Host header is not this machine: use localhost or 127.0.0.1, or set "http" to an address beyond loopback`
	}
	if origin := r.Header.Get("Origin"); origin != "" {
		if u, err := url.Parse(origin); err != nil || !strings.EqualFold(u.Host, r.Host) {
			return "the Origin header does not match Host: other sites may not use this API, and a proxy must pass Host on"
		}
	}
	if from := r.Header.Get("Sec-Fetch-Site"); (from == "cross-site" || from == "same-site") && r.Header.Get("Sec-Fetch-Dest") != "document" {
		return "other sites may link to this page, but not load parts of it"
	}
	return ""
}

func isLoopbackName(hostAndPort string) bool {
	host := strings.ToLower((&url.URL{Host: hostAndPort}).Hostname())
	return host == "localhost" || strings.HasSuffix(host, ".localhost") || net.ParseIP(host).IsLoopback()
}

func equalSecrets(a, b string) bool { return subtle.ConstantTimeCompare([]byte(a), []byte(b)) == 1 }
