/** Runs `job` while no other test file or process holds the lock at `path`. */
export async function withLock(path, job) {
  const lock = await Deno.open(path, { create: true, write: true });
  try {
    await lock.lock(true);
    return await job();
  } finally {
    lock.close();
  }
}
