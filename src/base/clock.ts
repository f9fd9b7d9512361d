import { performance } from 'node:perf_hooks'

/** Less than this is the jitter of reading two clocks. */
const STEP_MS = 50
let origin = performance.timeOrigin

/**
 * `Date.now()`. Next.js replaces that function, and stops caching whatever calls it. So there, it is taken
 * from a context of its own.
 */
export const wallClock: () => number = process.env.NEXT_RUNTIME
  ? process.getBuiltinModule('node:vm').runInNewContext('Date.now')
  : () => Date.now()

/** When `performance.now()` was 0, by the wall clock as it is set now. */
export function clockOrigin(): number {
  const now = wallClock() - performance.now()
  if (Math.abs(now - origin) > STEP_MS) origin = now
  return origin
}

/** A time from `performance.now()`, in milliseconds since 1970. */
export const epochOf = (time: number): number => Math.round(clockOrigin() + time)
