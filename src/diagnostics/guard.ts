/** Runs synchronous code that touches the host's values, under the caller's deadline. */
export type Guard = <T>(job: () => T) => T;
