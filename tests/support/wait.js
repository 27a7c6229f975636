/** Polls until `check` gives a truthy value without throwing, and returns that value. */
export async function eventually(check, { timeout = 20_000, what } = {}) {
  const end = Date.now() + timeout;
  for (let pause = 5;; pause = Math.min(pause * 2, 100)) {
    let cause;
    try {
      const value = await check();
      if (value) return value;
    } catch (error) {
      cause = error;
    }
    if (Date.now() > end) throw new Error(`Never held: ${what?.() ?? check}`, { cause });
    await new Promise((resolve) => setTimeout(resolve, pause));
  }
}
