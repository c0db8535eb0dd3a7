/* Linked into the static programs with --wrap=dlsym.
 *
 * The getrandom crate finds glibc's getrandom() with dlsym(), which finds nothing in a static program. It would then
 * read /dev/urandom, which is not one of the image's files. */

#include <string.h>
#include <sys/random.h>

void *__real_dlsym(void *handle, const char *name);

void *__wrap_dlsym(void *handle, const char *name) {
    return strcmp(name, "getrandom") == 0 ? (void *)getrandom : __real_dlsym(handle, name);
}
