// Package asound binds the part of libasound that plays audio and sets volume.
//
// The library is loaded at run time, so a machine without it runs every other
// plugin. What it would print to standard error goes into errors instead.
//
// A [PCM] or a [Mixer] belongs to one goroutine at a time.
package asound

/*
#cgo LDFLAGS: -ldl
#include <stdlib.h>
#include "asound.h"
*/
import "C"

import (
	"fmt"
	"runtime"
	"sync"
	"syscall"
	"unsafe"
)

// soname has been the same since ALSA 0.9.
const soname = "libasound.so.2"

// library guards what libasound has once in a process: its symbols and its
// configuration.
var library sync.Mutex

// Error is a failed attempt to open something.
type Error struct {
	Errno     syscall.Errno
	Complaint string // libasound's own words, if it had any
}

func (e *Error) Error() string {
	if e.Complaint == "" {
		return e.Errno.Error()
	}
	return fmt.Sprintf("%v (ALSA: %q)", e.Errno, e.Complaint)
}

func (e *Error) Unwrap() error { return e.Errno }

// Version loads the library, and returns its version.
func Version() (string, error) {
	library.Lock()
	defer library.Unlock()
	if err := load(soname); err != nil {
		return "", err
	}
	return C.GoString(C.gw_asoundlib_version()), nil
}

func load(name string) error {
	runtime.LockOSThread() // the loader's message belongs to the thread
	defer runtime.UnlockOSThread()
	cName := C.CString(name)
	defer C.free(unsafe.Pointer(cName))
	if reason := C.gw_load(cName); reason != nil {
		return fmt.Errorf("the ALSA library cannot be loaded (%s); install the package libasound2 (alsa-lib on some systems)", C.GoString(reason))
	}
	return nil
}

// openNamed runs a call that looks a name up in ALSA's configuration.
func openNamed(name string, open func(handle *C.ptr, name *C.char) C.int) (C.ptr, error) {
	library.Lock()
	defer library.Unlock()
	if err := load(soname); err != nil {
		return nil, err
	}
	cName := C.CString(name)
	defer C.free(unsafe.Pointer(cName))

	runtime.LockOSThread() // so does libasound's complaint
	defer runtime.UnlockOSThread()
	C.gw_forget_complaint()
	var handle C.ptr
	result := open(&handle, cName)
	if result >= 0 {
		return handle, nil
	}
	err := &Error{Errno: syscall.Errno(-result), Complaint: C.GoString(C.gw_complaint())}
	if err.Errno != syscall.EBUSY {
		// libasound notices neither an edited .asoundrc nor the configuration
		// that comes with a new card, unless it starts afresh.
		C.gw_config_update_free_global()
	}
	return nil, err
}

// check turns a libasound result into an error, without allocating.
func check(result C.int) error {
	if result < 0 {
		return syscall.Errno(-result)
	}
	return nil
}
