import fc from 'fast-check'
import { expect, test } from 'vitest'
import { glance } from '../../src/admin/views/glance.js'
import { sourceOf } from '../../src/admin/views/source.js'
import { Connection } from '../../src/core/life/connection.js'
import { recorderOf } from '../../src/core/recording/internal.js'
import { postgres } from '../../src/sql/postgres.js'
import { fedMonitor } from '../support/recorder.js'

const step = fc.tuple(fc.constantFrom('begin', 'begin', 'begin', 'send', 'end', 'look'), fc.nat(99))

test('a view counts and groups what inFlight() lists, whatever came and went since the last', async () => {
  const connection = new Connection({ limitation: 'there is no server' })
  const property = fc.asyncProperty(fc.array(step, { minLength: 80 }), async (steps) => {
    const { monitor } = fedMonitor()
    const recorder = recorderOf(monitor)
    const source = sourceOf(monitor, 'test')
    const begun = []
    for (const [action, n] of [...steps, ['look', 1]]) {
      const some = begun[n % begun.length]
      if (action === 'begin')
        begun.push(recorder.begin(`select * from t${n % 3}`, [], postgres, recorder.caller('test')))
      if (action === 'send') some?.sent(connection)
      if (action === 'end') some?.answered()
      if (action !== 'look') continue

      // That drops the reading which viewers share.
      await source.reset()
      const earliest = performance.now()
      const { statements, groups, counts } = (await source.ask(glance, n % 4, true)).answer
      const all = monitor.inFlight()
      const rest = all.filter(({ id }) => !statements.some((listed) => listed.id === id))
      const inState = (state) => all.filter((each) => each.state === state).length
      expect(counts).toMatchObject({ running: inState('running'), waiting: inState('waiting') })
      expect(statements).toHaveLength(Math.min(n % 4, all.length))
      expect(groups.reduce((sum, { count }) => sum + count, 0)).toBe(rest.length)
      for (const { state, fingerprint, count, oldestMs } of groups) {
        const members = rest.filter((s) => s.state === state && s.fingerprint === fingerprint)
        const oldest = Math.max(...members.map(({ elapsedMs }) => elapsedMs))
        expect(count).toBe(members.length)
        expect(Math.abs(oldest - oldestMs)).toBeLessThanOrEqual(performance.now() - earliest)
      }
    }
    monitor.close()
  })
  await fc.assert(property, { seed: 15, numRuns: 60 })
})
