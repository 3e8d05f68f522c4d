package web

import (
	"net/http"
	"strings"
	"testing"
)

func routeRights() map[string]rights {
	return map[string]rights{
		"GET /healthz": stranger,

		"GET /": viewer, "GET /page/main.js": viewer, "GET /metrics": viewer, "GET /api/status": viewer, "GET /api/events": viewer,
		"GET /api/zones/kitchen": viewer, "GET /api/zones/kitchen/cover": viewer,

		"POST /api/zones/kitchen/command":          owner,
		"GET /api/zones/kitchen/pairing-token":     owner,
		"GET /api/zones/kitchen/pairing-token.png": owner,
	}
}

func TestEveryRouteNeedsItsRightsAndOnlyOwnersSeeSecrets(t *testing.T) {
	cookie := newGuard(accessToken, false).cookie
	for name, c := range map[string]struct {
		loopback bool
		headers  []string
		has      rights
	}{
		"loopback":                {true, nil, viewer},
		"loopback with token":     {true, []string{"Authorization", bearer}, owner},
		"loopback, wrong token":   {true, []string{"Authorization", bearer + "0"}, stranger},
		"loopback through proxy":  {true, []string{"X-Forwarded-For", "192.0.2.1"}, stranger},
		"proxy with token":        {true, []string{"Forwarded", "for=192.0.2.1", "Host", "music.example", "Authorization", bearer}, owner},
		"beyond":                  {false, nil, stranger},
		"beyond with token":       {false, []string{"Authorization", "bearer " + accessToken, "Host", "hub.local:8930"}, owner},
		"beyond, empty token":     {false, []string{"Authorization", "Bearer "}, stranger},
		"beyond with cookie":      {false, []string{"Cookie", cookie.Name + "=" + cookie.Value}, viewer},
		"beyond, wrong cookie":    {false, []string{"Cookie", cookie.Name + "=0"}, stranger},
		"beyond, cookie as token": {false, []string{"Authorization", "Bearer " + cookie.Value}, stranger},
	} {
		g := newFakeGateway()
		s := newSite(g.options(), c.loopback)
		var seen strings.Builder
		for route, needs := range routeRights() {
			w := ask(s, route, `{"command": "play"}`, c.headers...)
			if allowed := c.has >= needs; allowed && w.Code >= 300 || !allowed && (w.Code != http.StatusUnauthorized || !strings.Contains(w.Body.String(), "sendspin-gw web")) {
				t.Errorf("%s, %s: got %d %s", name, route, w.Code, w.Body)
			}
			seen.WriteString(w.Body.String() + w.Header().Get("Set-Cookie"))
		}
		for secret, want := range map[string]bool{pairingCode: c.has == owner, pairingToken: c.has == owner, accessToken: false} {
			if strings.Contains(seen.String(), secret) != want {
				t.Errorf("%s: saw %q: %t", name, secret, !want)
			}
		}
		if (len(g.commands) > 0) != (c.has == owner) {
			t.Errorf("%s: ran %q", name, g.commands)
		}
	}
}

func TestTheLinkOpensThePageAndNothingElse(t *testing.T) {
	s := newSite(newFakeGateway().options(), false)
	w := ask(s, "GET "+Link("hub:8930", accessToken), "")
	cookie, err := http.ParseSetCookie(w.Header().Get("Set-Cookie"))
	if err != nil || w.Code != http.StatusOK || !cookie.HttpOnly {
		t.Fatalf("got %d, cookie %v, %v", w.Code, cookie, err)
	}
	if w := ask(s, "GET /page/page.css", "", "Cookie", cookie.Name+"="+cookie.Value); w.Code != http.StatusOK {
		t.Errorf("with the cookie: got %d", w.Code)
	}
	for _, request := range []string{"GET /?token=wrong", "GET /?token=", "GET /api/zones/kitchen/pairing-token?token=" + accessToken} {
		if w := ask(s, request, ""); w.Code != http.StatusUnauthorized || w.Header().Get("Set-Cookie") != "" {
			t.Errorf("%s: got %d, %v", request, w.Code, w.Header())
		}
	}
}

func TestOtherSitesAreRefusedEvenWithTheToken(t *testing.T) {
	s := newSite(newFakeGateway().options(), true)
	for header, want := range map[[2]string]int{
		{"Host", "127.0.0.1:8930"}:             http.StatusOK,
		{"Host", "[::1]:9000"}:                 http.StatusOK,
		{"Host", "LOCALHOST"}:                  http.StatusOK,
		{"Host", "evil.example:8930"}:          http.StatusForbidden,
		{"Host", "localhost.evil.example"}:     http.StatusForbidden,
		{"Origin", "http://localhost:8930"}:    http.StatusOK,
		{"Origin", "http://localhost:8123"}:    http.StatusForbidden,
		{"Origin", "https://evil.example"}:     http.StatusForbidden,
		{"Origin", "null"}:                     http.StatusForbidden,
		{"Sec-Fetch-Site", "same-origin"}:      http.StatusOK,
		{"Sec-Fetch-Site", "cross-site"}:       http.StatusForbidden,
		{"Sec-Fetch-Site", "same-site"}:        http.StatusForbidden,
		{"Origin", "http://localhost:8930.io"}: http.StatusForbidden,
	} {
		for _, route := range []string{"GET /api/status", "GET /api/events"} {
			if w := ask(s, route, "", header[0], header[1], "Authorization", bearer); w.Code != want {
				t.Errorf("%s with %v: got %d, want %d", route, header, w.Code, want)
			}
		}
	}
	if w := ask(s, "GET /", "", "Sec-Fetch-Site", "cross-site", "Sec-Fetch-Dest", "document"); w.Code != http.StatusOK {
		t.Errorf("a link from another site: got %d", w.Code)
	}
}

func TestEveryFileOfThePageHasATypeAndThePolicy(t *testing.T) {
	s := newSite(newFakeGateway().options(), true)
	files, err := pageFiles.ReadDir("page")
	if err != nil {
		t.Fatal(err)
	}
	for _, file := range files {
		header := ask(s, "GET /page/"+file.Name(), "").Header()
		if header.Get("Content-Type") == "" || !strings.Contains(header.Get("Content-Security-Policy"), "default-src 'none'") {
			t.Errorf("%s: %v", file.Name(), header)
		}
	}
	if w := ask(s, "GET /page/..%2fweb.go", ""); w.Code != http.StatusNotFound {
		t.Errorf("outside the folder: got %d", w.Code)
	}
}
