import assert from 'node:assert/strict'
import { setImmediate as tick } from 'node:timers/promises'

/**
 * Races cancels against a statement of a few milliseconds, each followed by a bystander on the same
 * connection. `nap` runs that statement, and resolves with whether it ran undisturbed.
 */
export async function race(monitor, nap, races, { pipelines = false } = {}) {
  const counts = { cancelled: 0, finished: 0, 'not-found': 0, hit: 0 }
  const running = () =>
    monitor.inFlight().find(({ sql, state }) => state === 'running' && sql.includes('sleep'))
  while (counts.cancelled + counts.finished < races) {
    let ended = false
    const target = nap()
      .catch((error) => error)
      .finally(() => {
        ended = true
      })
    while (!ended && !running()) await tick()
    const id = running()?.id
    const follow = () => nap().catch(() => false)
    // In a pipeline, a bystander that came before the cancel would have it refused.
    let bystander = pipelines ? undefined : follow()
    for (const until = performance.now() + Math.random() * 2.5; performance.now() < until; )
      await tick()
    const cancelling = monitor.cancel(id)
    bystander ??= follow()
    const { outcome, reason } = await cancelling
    assert(outcome in counts, `${outcome}: ${reason}`)
    assert.equal((await target).name === 'StatementCancelledError', outcome === 'cancelled')
    counts[outcome]++
    if (!(await bystander)) counts.hit++
    assert(counts['not-found'] < 10 * races + 100, 'the statements end before they can be raced')
  }
  return counts
}
