/*
 * vmixer: a virtual mixer for tests, as an external ALSA control device.
 *
 *   ctl_type.vmixer { lib "/abs/path/vmixer.so" }
 *   ctl.dac { type vmixer  file "/abs/path/state" }
 *
 * The file has a byte for each control below. Writing it in place is an outside
 * change, and removing it unplugs the card.
 */
#include <alsa/asoundlib.h>
#include <alsa/control_external.h>
#include <limits.h>
#include <sys/inotify.h>

enum { DIGITAL, SWITCH, PLAIN, CONTROLS };

static const char *const names[CONTROLS] = { "Digital Playback Volume", "Digital Playback Switch",
					     "Plain Playback Volume" };
static const long maxima[CONTROLS] = { 255, 1, 31 };

/* Digital runs from -103.5 to +24 dB in halves, as on a PCM5122. Plain has no dB. */
static const unsigned int decibels[] = { SND_CTL_TLVT_DB_SCALE, 2 * sizeof(int), -10350, 50 };

struct vmixer {
	snd_ctl_ext_t ext;
	char file[PATH_MAX];
	int unreported;
};

static int count(snd_ctl_ext_t *ext) { return CONTROLS; }

static int list(snd_ctl_ext_t *ext, unsigned int key, snd_ctl_elem_id_t *id)
{
	snd_ctl_elem_id_set_interface(id, SND_CTL_ELEM_IFACE_MIXER);
	snd_ctl_elem_id_set_name(id, names[key]);
	return 0;
}

static snd_ctl_ext_key_t find(snd_ctl_ext_t *ext, const snd_ctl_elem_id_t *id)
{
	for (int key = 0; key < CONTROLS; key++)
		if (!strcmp(names[key], snd_ctl_elem_id_get_name(id)))
			return key;
	return SND_CTL_EXT_KEY_NOT_FOUND;
}

static int attribute(snd_ctl_ext_t *ext, snd_ctl_ext_key_t key, int *type, unsigned int *access, unsigned int *n)
{
	*type = key == SWITCH ? SND_CTL_ELEM_TYPE_BOOLEAN : SND_CTL_ELEM_TYPE_INTEGER;
	*access = SND_CTL_EXT_ACCESS_READWRITE | (key == DIGITAL ? SND_CTL_EXT_ACCESS_TLV_READ : 0);
	*n = 1;
	return 0;
}

static int range(snd_ctl_ext_t *ext, snd_ctl_ext_key_t key, long *min, long *max, long *step)
{
	*min = *step = 0;
	*max = maxima[key];
	return 0;
}

static int transfer(struct vmixer *m, snd_ctl_ext_key_t key, long *value, int writing)
{
	unsigned char byte = writing ? *value : 0;
	int fd = open(m->file, (writing ? O_WRONLY : O_RDONLY) | O_CLOEXEC);

	if (fd < 0)
		return -ENODEV;
	int done = writing ? pwrite(fd, &byte, 1, key) : pread(fd, &byte, 1, key);
	close(fd);
	*value = byte;
	return done == 1 ? writing : -EIO;
}

static int get(snd_ctl_ext_t *ext, snd_ctl_ext_key_t key, long *value) { return transfer(ext->private_data, key, value, 0); }
static int set(snd_ctl_ext_t *ext, snd_ctl_ext_key_t key, long *value) { return transfer(ext->private_data, key, value, 1); }

/* Any write to the file is reported as a change of every control. */
static int event(snd_ctl_ext_t *ext, snd_ctl_elem_id_t *id, unsigned int *mask)
{
	struct vmixer *m = ext->private_data;
	char events[4096];

	if (read(ext->poll_fd, events, sizeof events) > 0)
		m->unreported = CONTROLS;
	if (access(m->file, F_OK) < 0)
		return -ENODEV;
	if (!m->unreported)
		return -EAGAIN;
	list(ext, --m->unreported, id);
	*mask = SND_CTL_EVENT_MASK_VALUE;
	return 1;
}

static void finish(snd_ctl_ext_t *ext)
{
	close(ext->poll_fd);
	free(ext->private_data);
}

static const snd_ctl_ext_callback_t callbacks = {
	.elem_count = count, .elem_list = list, .find_elem = find, .get_attribute = attribute,
	.get_integer_info = range, .read_integer = get, .write_integer = set, .read_event = event, .close = finish,
};

SND_CTL_PLUGIN_DEFINE_FUNC(vmixer)
{
	snd_config_t *node;
	const char *file;

	if (snd_config_search(conf, "file", &node) < 0 || snd_config_get_string(node, &file) < 0)
		return -EINVAL;
	if (access(file, F_OK) < 0)
		return -ENODEV;

	struct vmixer *m = calloc(1, sizeof *m);
	if (!m)
		return -ENOMEM;
	snprintf(m->file, sizeof m->file, "%s", file);
	m->ext = (snd_ctl_ext_t){
		.version = SND_CTL_EXT_VERSION, .callback = &callbacks, .private_data = m, .tlv.p = decibels,
		.poll_fd = inotify_init1(IN_NONBLOCK | IN_CLOEXEC),
	};
	inotify_add_watch(m->ext.poll_fd, file, IN_MODIFY | IN_DELETE_SELF);
	int err = snd_ctl_ext_create(&m->ext, name, mode);
	if (err < 0)
		finish(&m->ext);
	else
		*handlep = m->ext.handle;
	return err;
}

SND_CTL_PLUGIN_SYMBOL(vmixer)
