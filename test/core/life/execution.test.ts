// Events in every order, with no database.
import { setImmediate as turn } from 'node:timers/promises'
import fc from 'fast-check'
import { sqlMonitor } from 'sql-monitor'
import { expect, onTestFinished, test, vi } from 'vitest'
import { idOf } from '../../../src/core/ids.js'
import { Connection } from '../../../src/core/life/connection.js'
import { internalOf, recorderOf } from '../../../src/core/recording/internal.js'
import { track, trackCallback } from '../../../src/drivers/track.js'
import { postgres } from '../../../src/sql/postgres.js'

const CANCELLED = new Error('cancelled')
const TIMEOUT_MS = 1000

function once(action) {
  let done = false
  return () => {
    if (!done) action()
    done = true
  }
}

/** One statement, on a driver whose every answer is an event of the test's. */
function scene({ sql, style, can }) {
  const seen = { ends: [], answers: [], errors: [], answeredWhileHeld: false }
  const monitor = sqlMonitor({
    cancelTimeoutMs: TIMEOUT_MS,
    onError: (error) => seen.errors.push(error),
  })
  internalOf(monitor, 'test').observers.add({ ended: ({ state }) => seen.ends.push({ state }) })
  const requests = []
  const asking = (send) =>
    new Promise((resolve, reject) => requests.push({ send: once(send), resolve, reject }))
  const connection = new Connection({
    pool: {},
    isCancelError: (error) => error === CANCELLED,
    ...(can !== 'nothing' && {
      cancel: ({ sending, settled }) => asking(sending).then(settled),
      terminate: (_, stillWanted) => asking(stillWanted),
      close: () => {},
    }),
  })

  const controller = new AbortController()
  const recorder = recorderOf(monitor)
  const options = { signal: controller.signal, timeoutMs: 1.5 * TIMEOUT_MS }
  const execution = monitor.run(options, () =>
    recorder.begin(sql, [], postgres, recorder.caller('test')),
  )
  let reply = () => {}
  if (style === 'callback')
    reply = trackCallback(execution, (error, value) => seen.answers.push({ error, value }))
  else {
    const start = () =>
      new Promise((resolve, reject) => {
        reply = (error, value) => (error ? reject(error) : resolve(value))
      })
    track(execution, start).then(
      (value) => seen.answers.push({ value }),
      (error) => seen.answers.push({ error }),
    )
  }
  /** As a driver's tap does: the record first, and the driver's answer once that is safe. */
  const respond = (error) => {
    if (error) execution.failed(error)
    else execution.answered(1)
    execution.whenSafe(() => {
      seen.answeredWhileHeld ||= execution.state === 'cancelling'
      reply(error, 'rows')
    })
  }
  const stops = []
  const events = {
    queued: () => execution.queuedOn(connection, () => respond(new Error('withdrawn'))),
    sent: () => execution.sent(connection),
    answered: () => execution.sentAt !== 0 && respond(),
    refused: () => execution.sentAt !== 0 && respond(CANCELLED),
    lost: () => respond(new Error('lost')),
    cancel: () => stops.push(monitor.cancel(idOf(execution))),
    terminate: () => stops.push(monitor.terminate(idOf(execution))),
    abort: () => controller.abort(),
    requestLeaves: () => requests[0]?.send(),
    requestSettles() {
      const request = requests.shift()
      request?.send()
      request?.resolve()
    },
    requestFails: () => requests.shift()?.reject(new Error('no route')),
    timePasses: () => vi.advanceTimersByTime(TIMEOUT_MS),
  }
  return { monitor, execution, connection, events, stops, seen }
}

async function expectSoundEnd(kind, order) {
  const { monitor, execution, connection, events, stops, seen } = scene(kind)
  for (const { event, wait } of order) {
    events[event]()
    if (wait) await turn()
  }
  // In the end every connection is lost, and every deadline passes.
  await turn()
  events.lost()
  for (let round = 0; round < 2; round++) {
    await turn()
    events.timePasses()
  }
  const outcomes = (await Promise.all(stops)).map(({ outcome }) => outcome)
  await turn()

  expect(seen.ends).toHaveLength(1)
  expect(seen.answers).toHaveLength(1)
  const faults = seen.errors.filter(({ message }) => !message.includes('a timeout did not stop'))
  expect([monitor.inFlight(), monitor.transactions(), faults]).toEqual([[], [], []])
  expect([connection.held, seen.answeredWhileHeld]).toEqual([false, false])
  const [{ state }] = seen.ends
  const [{ error }] = seen.answers
  expect(execution.state).toBe(state)
  if (state !== 'ok') expect(error).toBeDefined()
  // Only the caller of a read is let go while its statement runs on.
  if (state === 'ok' && !kind.sql.startsWith('select')) expect(error).toBeUndefined()
  if (outcomes.includes('cancelled')) expect(state).toBe('cancelled')
  if (state === 'cancelled') expect(error.name).toMatch(/^(?:StatementCancelled|Abort)Error$/)
  return state
}

const EVENTS = Object.keys(scene({ sql: 'select 1', style: 'callback' }).events)

function fakeTimers() {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] })
  onTestFinished(() => void vi.useRealTimers())
}

test('after every order of three events, a statement has ended once and is answered once', async () => {
  fakeTimers()
  const states = new Set()
  for (const start of [[], ['sent']]) {
    for (const order of EVENTS.flatMap((a) =>
      EVENTS.flatMap((b) => EVENTS.map((c) => [...start, a, b, c])),
    )) {
      const steps = order.map((event) => ({ event, wait: true }))
      states.add(
        await expectSoundEnd({ sql: 'delete from t', style: 'callback', can: 'all' }, steps),
      )
    }
  }
  expect([...states].sort()).toEqual(['cancelled', 'error', 'ok'])
})

test('the same holds after long orders, for every kind of statement, caller and driver', async () => {
  fakeTimers()
  const kind = fc.record({
    sql: fc.constantFrom('select 1', 'delete from t', 'commit', 'rollback'),
    style: fc.constantFrom('promise', 'callback'),
    can: fc.constantFrom('all', 'all', 'nothing'),
  })
  const step = fc.record({ event: fc.constantFrom(...EVENTS), wait: fc.boolean() })
  const order = fc
    .tuple(fc.boolean(), fc.array(step, { maxLength: 12, size: 'max' }))
    .map(([sent, steps]) => (sent ? [{ event: 'sent', wait: false }, ...steps] : steps))
  const property = fc.asyncProperty(
    kind,
    order,
    async (...given) => void (await expectSoundEnd(...given)),
  )
  await fc.assert(property, { seed: 13, numRuns: 5000 })
})
