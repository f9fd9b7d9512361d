// The dashboard stops only what the person saw, and says only what is so.
import { createServer, request } from 'node:http'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { troubleLines } from '../../src/admin/cli/screens.js'
import { apiOf, redisFleet } from '../support/admin.js'
import { onPostgres, open, settled } from '../support/app.js'
import { browser, visit } from '../support/browser.js'
import { servers } from '../support/databases.js'
import { fedMonitor } from '../support/recorder.js'
import { node } from '../support/run.js'

async function sleeping(count) {
  const app = await open(onPostgres[0], { pool: 12 })
  for (let n = 0; n < count; n++) settled(app.query(`select pg_sleep(60) as sleeper_${n}`))
  await expect.poll(() => app.running()).toHaveLength(count)
  return app
}

/** As over plain HTTP to another host. A proxy with Basic authentication refuses a Bearer. */
async function proxyTo(url) {
  const proxy = createServer((from, to) => {
    const { host: _, 'sec-fetch-site': __, ...headers } = from.headers
    if (headers.authorization) return to.writeHead(401).end()
    const forward = (reply) => reply.pipe(to.writeHead(reply.statusCode, reply.headers))
    from.pipe(
      request(url + from.url, { method: from.method, headers }, forward).on('error', () =>
        to.destroy(),
      ),
    )
  })
  await new Promise((listening) => proxy.listen(0, '127.0.0.1', listening))
  onTestFinished(() => void proxy.close())
  return `http://127.0.0.1:${proxy.address().port}`
}

/** Pushes the list down by a row, and clicks where the third button was. */
async function clickAfterShift(page, buttons) {
  const { x, y } = await buttons.nth(2).boundingBox()
  const above = await buttons.nth(1).boundingBox()
  await page.evaluate((by) => document.body.style.setProperty('margin-top', by), `${y - above.y}px`)
  await page.mouse.click(x + 20, y + 10)
}

describe.skipIf(!browser)('the dashboard', () => {
  test('asks first if a row has moved under the pointer', async () => {
    const app = await sleeping(4)
    const { page, button, shows } = await visit(app.monitor)
    await button('Cancel').nth(2).hover()
    await clickAfterShift(page, button('Cancel'))
    await shows('Cancel this statement?')
    expect(await app.running()).toHaveLength(4)
    await button('Cancel statement').click()
    await expect.poll(() => app.running()).toHaveLength(3)
  })

  test('asks first if a row has moved while the pointer was on its way', async () => {
    const app = await sleeping(4)
    const { page, button, shows } = await visit(app.monitor)
    await clickAfterShift(page, button('Cancel'))
    await shows('Cancel this statement?')
    expect(await app.running()).toHaveLength(4)
  })

  test('asks first after a tap', async () => {
    const app = await sleeping(2)
    const { page, button } = await visit(app.monitor, { hasTouch: true })
    await button('Cancel').first().tap()
    expect(await page.getByRole('dialog').innerText()).toMatch(/Cancel this[\s\S]*sleeper_\d/)
    expect(await app.running()).toHaveLength(2)
  })

  test('Back closes a question, and Close leaves no step behind', async () => {
    const app = await sleeping(1)
    const { page, button } = await visit(app.monitor)
    const closed = () => page.locator('dialog').waitFor({ state: 'detached' })
    await page.getByRole('link', { name: 'Errors' }).click()
    await page.getByRole('link', { name: 'Now' }).click()
    await button('Terminate').click()
    await page.getByRole('dialog').waitFor()
    await page.goBack()
    await closed()
    expect([page.url().split('#')[1], (await app.running()).length]).toEqual(['now', 1])
    await button('Terminate').click()
    await button('Close').click()
    await closed()
    await expect.poll(() => page.evaluate(() => history.state)).toBe(null)
    await page.goBack()
    expect(page.url().split('#')[1]).toBe('errors')
  })

  test('Escape does not hold the list for someone who uses the mouse', async () => {
    const { monitor, start } = fedMonitor()
    const [, other] = [start('select a from opened'), start('select a from other')]
    const { page, shows } = await visit(monitor)
    await page.getByRole('button', { name: /from opened/ }).click()
    await page.getByRole('dialog').waitFor()
    await page.mouse.move(1, 1)
    await page.keyboard.press('Escape')
    await page.locator('dialog').waitFor({ state: 'detached' })
    await page.mouse.move(2, 2)
    other.answered()
    await shows('In flight 1')
    expect(await page.locator('.statement').count()).toBe(1)
  })

  test('ended rows do not bury the live ones, and a dialog keeps what was known', async () => {
    const { monitor, start } = fedMonitor()
    const running = Array.from({ length: 150 }, (_, n) => start(`select a from table_${n}`))
    const { page, shows } = await visit(monitor)
    await page.locator('.statement').nth(2).hover()
    for (const each of running.slice(0, 100)) each.answered()
    await shows('In flight 50')
    expect(await page.locator('.statement.gone').count()).toBe(0)

    await page.getByRole('button', { name: /table_100/ }).click()
    running[100].answered()
    await expect
      .poll(() => page.getByRole('dialog').innerText())
      .toMatch(/last known[\s\S]*table_100/)
    await page.goBack()
    await page.locator('dialog').waitFor({ state: 'detached' })
    await shows('In flight 49')
  })

  test('counts the blockers that it does not show, and fills a holder’s values', async () => {
    const app = await open(onPostgres[0], { pool: 12 })
    const { page, button, shows } = await visit(app.monitor)
    for (const key of [1, 2, 3, 4, 5]) {
      const hold = (query) =>
        query('select pg_advisory_xact_lock(?)', [key]).then(() => new Promise(() => {}))
      settled(app.monitor.run({ route: 'POST /hold' }, () => app.transaction(hold)))
      await expect.poll(() => app.ended).toHaveLength(2 * key)
      settled(app.query(`select pg_advisory_xact_lock(${key})`))
    }
    await shows('And 2 more connections')
    const { id: blocked } = app.monitor.inFlight()[0]
    const api = apiOf(app.monitor, { showValues: true })
    expect((await api(`statements/${blocked}/diagnosis`)).blockers[0].sql).toMatch(/lock\('?1/)
    expect(troubleLines(await api('overview?limit=100'))).toContain(
      'And 2 more connections blocking others.',
    )
    await button('Stop it').first().click()
    expect(await page.getByRole('dialog').innerText()).toMatch(/POST \/hold[\s\S]*lock\('?\d/)
    for (const { id } of app.monitor.transactions()) await app.monitor.terminate(id)
  })

  test('an old error leads to its request, and a range has a plan and a search by route', async () => {
    const { monitor, query } = await open(onPostgres[0])
    await monitor.run({ route: 'GET /broken' }, () => settled(query('select * from nowhere')))
    await monitor.run({ route: 'GET /fine' }, () => query('select * from users'))
    const [{ id }] = monitor.errors()
    for (let n = 0; n < 60; n++) await settled(query('select 1 / 0'))
    const { page, button, shows } = await visit(monitor)
    const go = (hash) => page.evaluate((to) => location.assign(to), hash)
    const rows = () => page.locator('tbody tr').allInnerTexts()
    await go(`#errors?statement=${id}`)
    await page.getByRole('link', { name: 'Its request' }).click()
    await shows('GET /broken')
    await go('#requests')
    await page.getByLabel('With errors').check()
    await expect.poll(rows).toEqual([expect.stringContaining('GET /broken')])
    await go('#statements?last=300000&search=/fine')
    await expect.poll(rows).toEqual([expect.stringContaining('from users')])
    await page.getByRole('button', { name: /from users/ }).click()
    await button('Explain').click()
    await shows('Seq Scan on users')
    await go(`#routes?from=${Date.now() - 3_000_000}&to=${Date.now() - 2_000_000}`)
    await shows('None in this range')
  })

  test('a token with a % works behind a proxy that rewrites Host, and a new one hides all', async () => {
    const app = await sleeping(2)
    let token = `100%-${'a'.repeat(30)}`
    const { page, button, shows } = await visit(app.monitor, {
      token: () => token,
      through: proxyTo,
    })
    await button('Cancel').first().click()
    await shows('Cancelled')
    await page.getByRole('button', { name: 'Terminate', disabled: false }).last().click()
    await shows('Terminate this connection?')
    token = 'b'.repeat(30)
    await shows('That token was refused')
    expect(await page.locator('body').innerText()).not.toContain('sleeper')
  })

  test('with authorize alone, the page acts behind that proxy too', async () => {
    const app = await sleeping(1)
    const options = { signedIn: false, authorize: () => true, through: proxyTo }
    const { button, shows } = await visit(app.monitor, options)
    await button('Cancel').click()
    await shows('Cancelled')
  })

  test('a shape’s chart has no rate for the minute under way', async () => {
    const { monitor, feed } = fedMonitor()
    const minute = Math.floor(Date.now() / 60_000) * 60_000
    vi.useFakeTimers({ toFake: ['Date'], shouldAdvanceTime: true })
    onTestFinished(() => void vi.useRealTimers())
    for (const [at, calls] of [
      [minute - 30_000, 190],
      [minute + 1000, 5],
    ]) {
      vi.setSystemTime(at)
      for (let call = 0; call < calls; call++) feed('select a from steady')
      monitor.timings()
    }
    const { page, shows } = await visit(monitor)
    await page.getByRole('link', { name: 'Statements' }).click()
    await page.getByRole('button', { name: /from steady/ }).click()
    await shows('190/min')
    expect(await page.locator('.legend.main').first().innerText()).toMatch(/ 190\/min/)
  })

  test('the Indexes page leads from an index to its statement', async () => {
    const { monitor, ask, query } = await open(onPostgres[0])
    await ask('create table visits as select n from generate_series(1, 100000) n; analyze visits')
    await monitor.run({ route: 'GET /visits' }, () => query('select * from visits where n = 5'))
    const { page, button, shows } = await visit(monitor)
    await page.getByRole('link', { name: 'Indexes' }).click()
    await button('Advise').click()
    await shows('at stake in GET /visits')
    await page.getByLabel('Format').selectOption('Kysely')
    await shows('createIndex(')
    await page.getByRole('link', { name: 'statement 1' }).click()
    await shows('Who sends it')
  })

  test.skipIf(!servers.redis)('a reset says what goes, and that the history stays', async () => {
    const { monitor, fleet, feed } = await (await redisFleet()).join({ history: true })
    feed('select a from kept')
    const { page, button } = await visit(monitor, { fleet })
    await page.getByRole('link', { name: 'Statements' }).click()
    const asked = new Promise((resolve) =>
      page.once('dialog', (dialog) => dialog.dismiss().then(() => resolve(dialog.message()))),
    )
    await button('Reset timings').click()
    expect(await asked).toMatch(/requests, findings and errors\?.*The history stays/)
    expect(monitor.timings()).toHaveLength(1)
  })

  test.skipIf(!servers.redis)(
    'a silent member’s shape and request say who is missing',
    async () => {
      const { join, connect } = await redisFleet()
      const client = connect()
      await client.ping()
      const [admin, other] = [
        await join({ timeoutMs: 300 }),
        await join({ name: 'frozen' }, client),
      ]
      admin.feed('select a from shared')
      await other.monitor.run({ route: 'GET /there' }, async () =>
        other.feed('select a from shared'),
      )
      await expect.poll(() => admin.fleet.members()).toHaveLength(2)
      client.disconnect()
      const { admin: served, page, shows } = await visit(admin.monitor, { fleet: admin.fleet })
      const go = (hash) => page.evaluate((to) => location.assign(to), hash)
      await go(`#statements?shape=${admin.monitor.timings()[0].fingerprint}`)
      await expect
        .poll(() => page.getByRole('dialog').innerText())
        .toContain('Not included: frozen')
      await go(`#requests?id=${other.monitor.requests()[0].id}`)
      await shows('No answer from frozen, which may have this')
      const env = { SQL_MONITOR_URL: `${served.url}/ops`, SQL_MONITOR_TOKEN: served.token }
      const { stderr } = await node(
        ['dist/cli.mjs', 'requests', other.monitor.requests()[0].id],
        env,
      )
      expect(stderr).toMatch(/^[^\n]*No answer from frozen, which may have this\.\n$/)
    },
  )

  test('an authorize that reads the Bearer gets it', async () => {
    const authorize = ({ headers }) => headers.get('authorization') === 'Bearer of-the-app'
    const { page, shows } = await visit(fedMonitor().monitor, { signedIn: false, authorize })
    await page.getByLabel('Token').fill('of-the-app')
    await page.keyboard.press('Enter')
    await shows('Nothing is running')
  })

  test.skipIf(!servers.redis)('a read-only member’s rows have no actions', async () => {
    const { join } = await redisFleet()
    const [admin, other] = [await join(), await join({ readOnly: true, name: 'guarded' })]
    other.start('select 1')
    const { button, shows } = await visit(admin.monitor, { fleet: admin.fleet })
    await shows('In flight 1')
    await shows('guarded')
    expect(await button('Cancel').count()).toBe(0)
  })
})
