// Makes the monitor's own code fail behind each hook in turn. The application must not be able to tell.
import { watchRequests } from 'sql-monitor/http'
import { expect, onTestFinished, test, vi } from 'vitest'
import { Connection } from '../../src/core/life/connection.js'
import { Holders } from '../../src/core/life/holders.js'
import { InFlight } from '../../src/core/life/in-flight.js'
import { Observers } from '../../src/core/recording/observers.js'
import { Recorder } from '../../src/core/recording/recorder.js'
import { SiteSampler } from '../../src/core/recording/site-sampler.js'
import { RouteName } from '../../src/http/route-name.js'
import { OpenRequest } from '../../src/records/request.js'
import { ScopeRecord } from '../../src/records/scope-record.js'
import { recording } from '../support/app.js'
import { attachables } from '../support/attachable.js'
import { createDatabase, servers } from '../support/databases.js'
import { frameworks, serve } from '../support/frameworks.js'
import { run } from '../support/programs.js'

const { faults, breakable } = vi.hoisted(() => {
  const faults = { passed: new Set(), at: undefined, thrown: 0 }
  const pass = (place) => {
    faults.passed.add(place)
    if (faults.at !== place) return
    faults.thrown++
    throw new Error('Broken on purpose.')
  }
  /** `ours`, with one place to fail before it and one after it. */
  const breakable = (ours, name = String(ours), after = true) =>
    function (...args) {
      pass(`before ${name}`)
      const result = ours.apply(this, args)
      if (after) pass(`after ${name}`)
      return result
    }
  return { faults, breakable }
})

vi.mock('../../src/base/hook.js', async (load) => {
  const real = await load()
  // A part that leaves the application's call for later does that last, so nothing can fail after it.
  const hooking = (create) => (original, hooked) => {
    let made = 0
    const counted = function (...args) {
      made++
      return original.apply(this, args)
    }
    const ours = create(counted, hooked)
    const after = breakable(() => {}, `the call in ${ours}`, false)
    const failingAfter = function (...args) {
      const before = made
      const result = ours.apply(this, args)
      // The failure takes the place of this promise.
      if (
        made > before &&
        faults.at === `before the call in ${ours}` &&
        result?.constructor === Promise
      )
        result.catch(() => {})
      if (made > before) after()
      return result
    }
    return breakable(failingAfter, String(ours), false)
  }
  return {
    ...real,
    hook: (theirs, create, subject) => real.hook(theirs, hooking(create), subject),
    around: (theirs, ours, subject) =>
      real.around(theirs, breakable(ours, String(ours), false), subject),
    safely: (ours, subject) => real.safely(breakable(ours), subject),
    attempt: (ours, subject) => real.attempt(breakable(ours), subject),
  }
})

// What the hooks call may also fail, halfway through them.
for (const { name, prototype } of [
  Recorder,
  Connection,
  InFlight,
  Observers,
  Holders,
  SiteSampler,
  OpenRequest,
  ScopeRecord,
  RouteName,
]) {
  for (const [key, { value }] of Object.entries(Object.getOwnPropertyDescriptors(prototype))) {
    const reports = [
      'constructor',
      'fault',
      'warn',
      'report',
      'close',
      'clear',
      'statements',
    ].includes(key)
    const setsUp = name === 'Observers' && key === 'add'
    if (typeof value === 'function' && !reports && !setsUp)
      prototype[key] = breakable(value, `${name}.${key}`, false)
  }
}

/** Runs `work` once as it is, and then once for each place that it has passed, with a failure there. */
async function withEachFault(work) {
  const once = async (at) => {
    const { monitor, errors } = recording()
    Object.assign(faults, { at, thrown: 0 })
    const result = await work(monitor).finally(() => {
      faults.at = undefined
    })
    const inFlight = monitor.inFlight()
    monitor.close()
    return {
      result,
      inFlight,
      told: errors.filter(({ message }) => message.includes('own code failed')),
    }
  }
  // The first run installs what all later ones share.
  await once(undefined)
  faults.passed.clear()
  const sound = await once(undefined)
  expect(sound.told).toEqual([])
  let broken = 0
  for (const place of [...faults.passed]) {
    const { result, inFlight, told } = await once(place)
    expect.soft(result, place).toEqual(sound.result)
    expect
      .soft(
        told.map(({ cause }) => cause.message),
        place,
      )
      .toEqual(faults.thrown > 0 ? ['Broken on purpose.'] : [])
    expect.soft(inFlight, place).toEqual([])
    if (faults.thrown > 0) broken++
  }
  expect(broken).toBeGreaterThan(15)
}

const STATEMENTS = [{ does: 'read', row: 0 }, { does: 'listTwice' }, { does: 'stream', rows: 99 }]
const PROGRAM = {
  poolSize: 1,
  attachAt: 0,
  prelude: [{ does: 'insert', row: 0 }],
  callers: [
    [{ does: 'transaction', commits: true, steps: [{ does: 'insert', row: 0 }, ...STATEMENTS] }],
    [
      { does: 'transaction', commits: false, steps: [{ does: 'insert', row: 0 }] },
      { does: 'fail' },
    ],
    [
      { does: 'insert', row: 0 },
      ...STATEMENTS,
      { does: 'hold', steps: [{ does: 'update', row: 0 }] },
    ],
  ],
}

const CHOSEN =
  /^(?:a watched pool|the Kysely plugin|Prisma with \$extends) on (?!Neon)|watched pool on pg|watched Drizzle on (?:pg|libsql)/
const chosen = attachables.filter(
  ({ name, database }) => CHOSEN.test(name) && (database !== 'mysql' || servers.mysql),
)

test.for(chosen)('$name: the program gets and stores the same', async (attachable) => {
  const { config, ask } = await createDatabase(attachable.database)
  await withEachFault(async (monitor) => {
    await ask('delete from samples')
    const program = () => run(attachable, config, PROGRAM, 0, ({ attach }) => attach(monitor))
    const results = await monitor.run({ route: 'job' }, program)
    return { results, stored: await ask('select id, label from samples order by id') }
  })
})

test.for(frameworks)('%s: each request is answered the same', async (framework) => {
  await withEachFault(async (monitor) => {
    const undo = watchRequests(monitor)
    onTestFinished(undo)
    let calls = 0
    const call = await serve(framework, monitor, async () => ({ calls: ++calls }))
    const answers = []
    for (const init of [{}, { method: 'POST', body: '{}' }]) {
      const response = await call('/shops/a/orders/1', init)
      answers.push([response.status, await response.text()])
    }
    undo()
    return answers
  })
})
