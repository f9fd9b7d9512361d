// A statement's duration ends when its answer is read, so a blocked event loop looks like a slow database.
import { performance } from 'node:perf_hooks'
import { setInterval } from 'node:timers'
import { shared } from '../../base/shared.js'
import { outsideScope } from '../../core/life/scope.js'
import type { Glance } from '../answers.js'

const EVERY_MS = 50
const NOTABLE_MS = 2
const KEPT_MS = 300_000

/** Starts the process's one timer for this. The result lists the last five minutes. */
export const watchLoop = (): (() => Glance['loopDelay']) =>
  shared('loop-delay', () => {
    const seconds: Glance['loopDelay'] = []
    let last = performance.now()
    const tick = () => {
      const now = performance.now()
      const maxMs = Math.round(now - last - EVERY_MS)
      last = now
      if (maxMs < NOTABLE_MS) return
      const at = Math.floor(Date.now() / 1000) * 1000
      const latest = seconds.at(-1)
      if (latest?.at === at) latest.maxMs = Math.max(latest.maxMs, maxMs)
      else if (seconds.push({ at, maxMs }) > KEPT_MS / 1000) seconds.shift()
    }
    outsideScope(() => setInterval(tick, EVERY_MS).unref())
    return () => seconds.filter(({ at }) => at > Date.now() - KEPT_MS).map((each) => ({ ...each }))
  })
