// A statement's duration ends when its answer is read, so a blocked event loop looks like a slow database.

import { performance } from 'node:perf_hooks'
import { setInterval } from 'node:timers'
import { wallClock } from '../../base/clock.js'
import { safely } from '../../base/hook.js'
import { shared } from '../../base/shared.js'
import { outsideScope } from './scope.js'

const EVERY_MS = 50
const NOTABLE_MS = 2
/** One turn of the loop that takes this long is a stall. Many short ones are none. */
const STALL_MS = 50
const KEPT_MS = 300_000
const MAX_STALLS = 200

const loop = shared('stalls', () => ({
  /** When the timer last ran, by `performance.now()`. It is 0 until the loop is watched. */
  last: 0,
  stalls: [] as (readonly [from: number, to: number])[],
  seconds: [] as { at: number; maxMs: number }[],
}))

/** Starts the process's one timer for this. */
export function watchLoop(): void {
  if (loop.last !== 0) return
  loop.last = performance.now()
  outsideScope(() => setInterval(safely(tick), EVERY_MS).unref())
}

/** It began at some time between the last tick and the one that is late. */
const stallUpTo = (now: number) =>
  now - loop.last - EVERY_MS >= STALL_MS ? ([loop.last + EVERY_MS / 2, now] as const) : undefined

function tick(): void {
  const { stalls, seconds } = loop
  const now = performance.now()
  const maxMs = Math.round(now - loop.last - EVERY_MS)
  const stall = stallUpTo(now)
  loop.last = now
  if (stall && stalls.push(stall) > MAX_STALLS) stalls.shift()
  if (maxMs < NOTABLE_MS) return
  const at = Math.floor(wallClock() / 1000) * 1000
  const latest = seconds.at(-1)
  if (latest?.at === at) latest.maxMs = Math.max(latest.maxMs, maxMs)
  else if (seconds.push({ at, maxMs }) > KEPT_MS / 1000) seconds.shift()
}

/** How long the loop was blocked from `from` until `now`. `undefined` if nobody measures that. */
export function stalledSince(from: number, now: number): number | undefined {
  const { last, stalls } = loop
  if (last === 0) return undefined
  // An answer may be read after a stall, and before the timer has had its turn.
  const current = stallUpTo(now)
  let ms = current ? Math.max(now - Math.max(current[0], from), 0) : 0
  for (let at = stalls.length - 1; at >= 0; at--) {
    const [start, end] = stalls[at] as (typeof stalls)[number]
    if (end <= from) break
    ms += Math.max(Math.min(end, now) - Math.max(start, from), 0)
  }
  return ms
}

/** The loop's longest delay in each second of the last five minutes that had one. */
export const loopDelays = () =>
  loop.seconds.filter(({ at }) => at > wallClock() - KEPT_MS).map((each) => ({ ...each }))
