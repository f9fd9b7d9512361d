// The checks that every stack shares. It is CommonJS so that every runtime and test runner can load it.
const assert = require('node:assert/strict')
const { setTimeout: sleep } = require('node:timers/promises')

/** Resolves with the first truthy result of `probe`. */
async function until(what, probe) {
  for (let tries = 0; tries < 1200; tries++) {
    const found = await probe()
    if (found) return found
    await sleep(25)
  }
  assert.fail(`Timed out waiting for ${what}.`)
}

const settled = (promise) =>
  Promise.resolve(promise).then(
    (value) => ({ value }),
    (error) => ({ error }),
  )

/** Some libraries wrap the monitor's error in their own. */
const causesOf = (error) =>
  error ? [error, ...causesOf(error.cause ?? error.driverError ?? error.original)] : []

const isRead = ({ sql }) => /^select .*users/i.test(sql)

const stuckStatement = (monitor) =>
  until('the sleep to be listed as running', async () =>
    (await monitor.inFlight()).find(
      ({ sql, state }) => /pg_sleep|sleep\(/.test(sql) && state === 'running',
    ),
  )

/**
 * List, cancel, time and log. Any method may be async, so that an application can answer over HTTP.
 * - `monitor`: `inFlight()`, `cancel(id)` and `timings()`
 * - `findUser(name)`: reads `users` by name, with one statement
 * - `sleep()`: runs the database's sleep for 30 seconds, and rejects with the error that its caller gets
 * - `lines()` and `warnings()`: all that was logged, and the messages that `onError` got
 */
async function mainJob(app) {
  const { monitor } = app
  const reads = async () =>
    (await monitor.timings()).filter(isRead).reduce((sum, { count }) => sum + count, 0)
  const logged = async () => (await app.lines()).filter((line) => line.includes("'O''Hara'")).length
  const before = [await reads(), await logged()]
  await app.findUser("O'Hara")
  assert.deepEqual(
    [await reads(), await logged()],
    [before[0] + 1, before[1] + 1],
    'timed and logged once',
  )

  const sleeping = settled(app.sleep())
  const { id } = await stuckStatement(monitor)
  assert.deepEqual({ ...(await monitor.cancel(id)) }, { outcome: 'cancelled' })
  const names = causesOf((await sleeping).error).map(({ name }) => name)
  assert.ok(names.includes('StatementCancelledError'), `the caller got ${names}`)
  assert.equal((await monitor.inFlight()).length, 0)
  await app.findUser('Ada')
  assert.deepEqual([...(await app.warnings())], [])
}

/** Signals, tags and captures, for an application with its monitor in this process. */
async function scopes(app) {
  const { monitor } = app
  const controller = new AbortController()
  const options = { signal: controller.signal, tags: { route: '/sleep' } }
  const sleeping = settled(monitor.run(options, () => app.sleep()))
  assert.equal((await stuckStatement(monitor)).tags.route, '/sleep')
  controller.abort()
  assert.ok(
    causesOf((await sleeping).error).includes(controller.signal.reason),
    'the signal’s reason',
  )

  const captures = await Promise.all(
    ['Ada', 'Bo'].map((name) => monitor.capture(() => app.findUser(name))),
  )
  const found = captures.map(({ statements }) =>
    statements.map(({ filledSql }) => /'(Ada|Bo)'/.exec(filledSql)?.[1]),
  )
  assert.equal(JSON.stringify(found), '[["Ada"],["Bo"]]')
  assert.deepEqual([...(await app.warnings())], [])
}

/** Options for a monitor, with the `lines` and `warnings` that the checks ask for. */
function listening() {
  const lines = []
  const warnings = []
  return {
    options: { log: (line) => lines.push(line), onError: (error) => warnings.push(error.message) },
    lines: () => lines,
    warnings: () => warnings,
  }
}

module.exports = { causesOf, listening, mainJob, scopes, settled, stuckStatement, until }
