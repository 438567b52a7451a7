// Delays every sync by SYNC_DELAY_MS, as a memory card does. Loaded with LD_PRELOAD.
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

static int delayed(long call, int fd) {
  const char *ms = getenv("SYNC_DELAY_MS");
  if (ms) usleep(atoi(ms) * 1000);
  return syscall(call, fd);
}

int fsync(int fd) { return delayed(SYS_fsync, fd); }
int fdatasync(int fd) { return delayed(SYS_fdatasync, fd); }
