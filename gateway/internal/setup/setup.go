// Package setup lets the web page read and change the config file.
//
// A change goes through these stages, and any of them may refuse it:
//
//  1. The patch is merged into the file's content, where masked values stay as they are (merge.go).
//  2. The difference is written into the file's text, which the real parser reads again (draft.go).
//  3. That result is compared with the file, against a list of what may differ (policy.go).
//  4. The hub has the plugins check it, then it is saved, and then it runs.
//
// No plugin sees a setting before stage 4. Changes are made one at a time, on the caller's goroutine.
package setup

import (
	"context"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"log/slog"
	"sync"

	"github.com/sendspin-gw/sendspin-gw/gateway/internal/config"
	"github.com/sendspin-gw/sendspin-gw/gateway/internal/logring"
	"github.com/sendspin-gw/sendspin-gw/internal/atomicfile"
	"github.com/sendspin-gw/sendspin-gw/pluginapi"
)

// Options are what a [Service] needs to know of the program that it runs in.
type Options struct {
	// Locate returns the config file, and whether it is still to be made. It is nil,
	// or returns an empty path, if there can be no file.
	Locate   func() (path string, isNew bool)
	Fallback *config.Fallback
	Doctor   func(context.Context) []pluginapi.Finding
	Recent   *logring.Ring
}

// Hub is the running gateway.
type Hub interface {
	// Config returns the config that runs.
	Config() *config.Config
	// Switch has the plugins check a config, calls save, and runs the config.
	// After an error nothing has changed.
	Switch(ctx context.Context, next *config.Config, save func() error) error
	// Secrets returns the tokens and codes that the gateway has made itself.
	Secrets() []string
}

// Service is safe for concurrent use.
type Service struct {
	Options
	hub     Hub
	catalog *catalog
	// versionKey keeps a version from being used to guess the file's passwords offline.
	versionKey string
	changing   sync.Mutex
}

// New returns a service. It starts nothing until it is used.
func New(options Options, hub Hub, builtins map[string][]string, version string) *Service {
	plugins := &catalog{builtins: builtins, version: version, log: slog.New(slog.DiscardHandler)}
	return &Service{Options: options, hub: hub, catalog: plugins, versionKey: rand.Text()}
}

// Reason is why a change is refused.
type Reason int

// The reasons.
const (
	Malformed  Reason = iota // the patch is not a JSON object within the limits
	Stale                    // the file is not the version that the patch was made for
	Forbidden                // the page may not make this change
	Invalid                  // the file, or the result, has mistakes
	Unwritable               // the file cannot be changed safely
)

// RefusalError is an error after which nothing has changed. It holds no stored secret.
type RefusalError struct {
	Reason   Reason        `json:"-"`
	Message  string        `json:"error"`
	Mistakes []config.Note `json:"mistakes,omitempty"`
	Lines    string        `json:"lines,omitempty"` // to paste into the file
}

func (r *RefusalError) Error() string {
	if r.Lines != "" {
		return r.Message + "\n\n" + r.Lines
	}
	return r.Message
}

func stale() *RefusalError {
	return &RefusalError{Reason: Stale, Message: "the config file has changed since it was read: load it again, and repeat the change"}
}

// refuse makes a refusal from mistakes of package config.
func refuse(reason Reason, mistakes error) *RefusalError {
	return &RefusalError{Reason: reason, Message: mistakes.Error(), Mistakes: config.Notes(mistakes)}
}

// Enabled reports whether the running config lets the page make changes.
func (s *Service) Enabled() bool { return !bool(s.hub.Config().NoWebSetup) }

// Read returns the file's content with its secrets masked, and its version.
func (s *Service) Read(ctx context.Context) (content map[string]any, version string, err error) {
	current, err := s.load(ctx, "")
	if err != nil {
		return nil, "", err
	}
	return current.shown, current.version, nil
}

// Change applies a JSON merge patch from the page to a version of the file. It returns the
// new version once that is saved and running.
func (s *Service) Change(ctx context.Context, version string, patch []byte) (string, error) {
	if version == "" {
		return "", stale()
	}
	return s.change(ctx, version, patch, true)
}

// ChangeAsOwner is [Service.Change] for a caller who could edit the file anyway, such as a command
// on the control socket. No key is forbidden, and an empty version stands for the current one.
func (s *Service) ChangeAsOwner(ctx context.Context, version string, patch []byte) error {
	_, err := s.change(ctx, version, patch, false)
	return err
}

func (s *Service) change(ctx context.Context, version string, patch []byte, fromPage bool) (string, error) {
	s.changing.Lock()
	defer s.changing.Unlock()
	d, err := s.prepare(ctx, version, patch, fromPage)
	if err != nil {
		return "", err
	}
	err = s.hub.Switch(ctx, d.next, d.save)
	if errors.Is(err, config.ErrInvalid) {
		return "", d.current.hide(refuse(Invalid, err))
	} else if err != nil {
		return "", err
	}
	return s.versionOf(d.data), nil
}

// prepare runs the first three stages.
func (s *Service) prepare(ctx context.Context, version string, patch []byte, fromPage bool) (*draft, error) {
	current, err := s.load(ctx, version)
	if err != nil {
		return nil, err
	}
	d := &draft{current: current}
	if refusal := d.merge(patch); refusal != nil {
		return nil, refusal
	}
	if fromPage && (!s.Enabled() || bool(current.config.NoWebSetup)) {
		return nil, &RefusalError{Reason: Forbidden, Message: `the config has "web_setup: false", so the page changes nothing: edit the file`, Lines: d.lines()}
	}
	if refusal := d.edit(); refusal != nil {
		return nil, refusal
	}
	next, mistakes := config.Parse(current.path, d.data, s.Fallback)
	if next != nil && fromPage {
		if forbidden := judge(ctx, s.catalog, d, next); forbidden != nil {
			refusal := current.hide(refuse(Forbidden, forbidden))
			refusal.Lines = d.lines()
			return nil, refusal
		}
	}
	if mistakes != nil {
		return nil, current.hide(refuse(Invalid, mistakes))
	}
	d.next = next
	return d, nil
}

// snapshot is the file at one moment. It has no mistakes.
type snapshot struct {
	path    string
	isNew   bool
	data    []byte
	version string
	config  *config.Config
	content map[string]any // with the fallback
	written map[string]any // without it
	view
}

// load reads the file, which must have the version unless that is empty.
func (s *Service) load(ctx context.Context, version string) (*snapshot, error) {
	f := &snapshot{}
	if s.Locate != nil {
		f.path, f.isNew = s.Locate()
	}
	if f.path == "" {
		return nil, &RefusalError{Reason: Unwritable, Message: "this gateway has no config file, and no place for one: start it with --config"}
	}
	var err error
	if !f.isNew {
		f.data, err = config.ReadFile(f.path)
	}
	f.version = s.versionOf(f.data)
	if version != "" && version != f.version {
		return nil, stale()
	}
	if err == nil {
		f.config, err = config.Parse(f.path, f.data, s.Fallback)
	}
	if err != nil {
		return nil, s.runningView(ctx).hide(refuse(Invalid, err))
	}
	// Without the fallback, a listener may name an unknown zone. That does not change the content.
	bare, _ := config.Parse(f.path, f.data, nil)
	f.content, f.written, f.view = f.config.Content(), bare.Content(), newView(ctx, s.catalog, f.config)
	return f, nil
}

func (s *Service) runningView(ctx context.Context) view {
	return newView(ctx, s.catalog, s.hub.Config())
}

func (s *Service) versionOf(data []byte) string {
	digest := hmac.New(sha256.New, []byte(s.versionKey))
	digest.Write(data)
	return fmt.Sprintf("%.16x", digest.Sum(nil))
}

func (d *draft) save() error {
	var err error
	switch f := d.current; {
	case len(d.changes) == 0:
	case f.isNew:
		err = atomicfile.Create(f.path, d.data)
	default:
		err = atomicfile.Replace(f.path, f.data, d.data)
	}
	if errors.Is(err, atomicfile.ErrChanged) {
		return stale()
	} else if err != nil {
		return d.unwritable(err)
	}
	return nil
}
