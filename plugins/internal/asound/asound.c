#include "asound.h"

#include <dlfcn.h>
#include <stdarg.h>
#include <stdio.h>
#include <time.h>

#define DEFINE(result, name, parameters, arguments) \
	static result(*loaded_##name) parameters; \
	result gw_##name parameters { return loaded_##name arguments; }
ASOUND_FUNCTIONS(DEFINE)

static __thread char complaint[256];

text gw_complaint(void) { return complaint; }
void gw_forget_complaint(void) { complaint[0] = 0; }

// Stands in for libasound's own handler, which prints to standard error.
static void keep_complaint(text file, int line, text function, int err, text format, ...)
{
	va_list arguments;

	if (complaint[0])
		return;
	va_start(arguments, format);
	vsnprintf(complaint, sizeof complaint, format, arguments);
	va_end(arguments);
}

text gw_load(text library)
{
	static int loaded;

	if (loaded)
		return NULL;
	// Global, because ALSA's own plugins may count on finding its symbols.
	void *handle = dlopen(library, RTLD_LAZY | RTLD_GLOBAL);
	if (!handle)
		return dlerror();
#define RESOLVE(result, name, parameters, arguments) \
	if (!(loaded_##name = dlsym(handle, "snd_" #name))) \
		return "it is too old to have snd_" #name;
	ASOUND_FUNCTIONS(RESOLVE)
	gw_lib_error_set_handler(keep_complaint);
	loaded = 1;
	return NULL;
}

static int64_t now(void)
{
	struct timespec t;

	clock_gettime(CLOCK_MONOTONIC, &t);
	return (int64_t)t.tv_sec * 1000000000 + t.tv_nsec;
}

struct gw_observation gw_observe(ptr pcm, ptr status)
{
	// The default kind of audio timestamp, with report_delay set. Without that
	// bit the kernel renews the stamp only when the pointer moves, and would
	// pair an old stamp with a USB card's newer, shorter delay.
	unsigned config = 1 | 1 << 4;
	struct gw_observation o = { .stamp = { -1, -1, -1, -1 } };

	gw_pcm_status_set_audio_htstamp_config(status, &config);
	o.before = now();
	o.err = gw_pcm_status(pcm, status);
	o.after = now();
	o.state = gw_pcm_status_get_state(status);
	o.delay = gw_pcm_status_get_delay(status);
	o.avail = gw_pcm_status_get_avail(status);
	gw_pcm_status_get_htstamp(status, o.stamp);
	return o;
}

struct gw_observation gw_observe_delay(ptr pcm)
{
	struct gw_observation o = { .before = now() };

	o.err = gw_pcm_delay(pcm, &o.delay);
	o.after = now();
	return o;
}
