import { describe, expect, onTestFinished, test } from 'vitest'
import { redisFleet } from '../support/admin.js'
import { onPostgres, open, settled } from '../support/app.js'
import { browser, visit } from '../support/browser.js'
import { servers } from '../support/databases.js'
import { createProxy, gate } from '../support/proxy.js'
import { fedMonitor } from '../support/recorder.js'

describe.skipIf(!browser)('the dashboard', () => {
  test('names a full pool’s holder on a phone, cancels a flood, and tells the incident', async () => {
    const { monitor, db, query } = await open(onPostgres[0], { pool: 1, incidents: 300 })
    monitor.run({ route: 'GET /leak' }, () => db.connection().execute(() => gate().opened))
    const serve = (route, sql) => settled(monitor.run({ route }, () => query(sql)))
    const flood = Array.from({ length: 150 }, () => serve('GET /flood', 'select 1'))
    const other = serve('GET /other', 'select * from users')
    const { page, button, shows } = await visit(monitor)
    await page.setViewportSize({ width: 390, height: 700 })
    const banner = page.getByRole('region', { name: 'Who holds the pool' })
    await expect
      .poll(() => banner.innerText())
      .toMatch(/151 waiting[\s\S]*GET \/leak holds 1[\s\S]*test.ts:\d+/)
    expect((await banner.boundingBox()).y).toBe(0)

    await button('Cancel all…').first().click()
    await button('Cancel 150 statements').click()
    await shows('Cancelled 150 statements.')
    await Promise.all(flood)
    await button('Close').click()
    await button('End it').click()
    await button('Terminate connection').click()
    expect((await other).value).toHaveLength(3)
    await page.getByRole('link', { name: 'Incidents' }).click()
    await shows('151 statements waited')
    await page.getByRole('link', { name: 'The statements of that time' }).click()
    await shows('select * from users')
    await page.getByLabel('From', { exact: true }).fill('2020-01-01T02:50')
    await shows('must be within the last hour')
  })

  test('cancels a stuck statement by a click, and shows the true outcome', async () => {
    const proxy = createProxy({ cancels: 'drop' })
    const app = await open(onPostgres[1], { connect: proxy.connect, cancelTimeoutMs: 1000 })
    const { outcome } = await app.stuck()
    const { page, button, shows } = await visit(app.monitor)
    const age = () => page.locator('.statement .age').innerText()
    await expect.poll(age).not.toBe(await age())
    await button('Cancel').click()
    await shows('Failed: the statement was still running')
    proxy.cancels = undefined
    await button('Cancel').click()
    await shows('Cancelled')
    await expect.poll(() => app.running()).toEqual([])
    expect((await outcome).error.reason).toBe('operator')
    expect(page.url()).not.toContain('token')
  })

  test('shows who blocks whom, and terminates by keyboard after a confirmation', async () => {
    const app = await open(onPostgres[0])
    const { opened, open: finish } = gate()
    const holder = settled(app.transaction((query) => query('lock table users').then(() => opened)))
    await expect.poll(() => app.ended).toHaveLength(2)
    const blocked = app.query('select * from users')
    const { page, button, shows } = await visit(app.monitor)
    await shows(`Blocked by pid ${app.monitor.transactions()[0].backendPid} (idle in transaction)`)
    await shows('Blocks 1 statement')
    await shows('none ends')
    await shows('event loop')
    const terminate = button('Terminate', page.getByLabel('Open transactions'))
    await terminate.press('Enter')
    await shows('Terminate this connection?')
    await page.keyboard.press('Escape')
    await page.locator('dialog').waitFor({ state: 'detached' })
    expect(app.monitor.transactions()).toHaveLength(1)
    await terminate.press('Enter')
    await button('Terminate connection').press('Enter')
    await shows('Terminated')
    expect(await blocked).toHaveLength(3)
    finish()
    await holder
  })

  test('a shape has its histogram, callers, sample and plan', async () => {
    const { prisma, monitor } = await open(onPostgres[1], { callSites: true })
    await prisma.user.findMany({ where: { name: 'Ada' } })
    const { page, button, shows } = await visit(monitor)
    await page.getByRole('link', { name: 'Statements' }).click()
    await page.getByRole('button', { name: /5 columns/ }).click()
    await shows('dashboard.test.ts')
    await page.getByRole('img', { name: /^Latency from/ }).waitFor()
    expect(await page.getByRole('dialog').innerText()).not.toContain('"email"')
    await button('5 columns').last().click()
    await shows('"email"')
    await button('Copy').click()
    await button('Copied').waitFor()
    expect(await page.evaluate(() => navigator.clipboard.readText())).toBe(
      monitor.timings()[0].slowest.filledSql,
    )
    await button('Explain').click()
    await shows('Seq Scan on users')
  })

  test('with 1,000 shapes and 500 in flight: rows hold still, and the table sorts and searches', async () => {
    const { monitor, feed, start } = fedMonitor()
    for (let i = 0; i < 1000; i++) feed(`select a from table_${i}`, i + 1)
    const running = Array.from({ length: 500 }, (_, i) => start(`select a from table_${i}`))
    const { page, button, shows } = await visit(monitor)
    const rows = page.locator('.statement:not(.group)')
    await expect.poll(() => rows.count()).toBe(100)
    await rows.nth(2).hover()
    running[0].answered()
    await shows('In flight 499')
    expect(await rows.nth(2).innerText()).toContain('table_2')
    await page.mouse.move(0, 0)
    await expect.poll(() => rows.nth(2).innerText()).toContain('table_3')

    await page.getByRole('link', { name: 'Statements' }).click()
    await shows('1,000 shapes')
    const first = () => page.locator('tbody tr').first().innerText()
    await button('Calls').click()
    await expect.poll(first).toContain('table_0')
    await page.keyboard.press('/')
    await page.keyboard.type('TABLE_123')
    await expect
      .poll(() => page.locator('tbody tr').allInnerTexts())
      .toEqual([expect.stringContaining('table_123')])
  })

  test('on a phone, the culprit is on top and one Tab away', async () => {
    const app = await open(onPostgres[0])
    const { opened, open: finish } = gate()
    onTestFinished(finish)
    const checkout = () => app.transaction((query) => query('lock table users').then(() => opened))
    settled(app.monitor.run({ tags: { route: 'POST /checkout' } }, checkout))
    await expect.poll(() => app.ended).toHaveLength(2)
    const blocked = app.query('select * from users')
    const { page, button, shows } = await visit(app.monitor)
    await page.setViewportSize({ width: 375, height: 667 })
    await shows('POST /checkout blocks 1 statement')
    for (const part of [
      button('Stop it'),
      page.getByText('live'),
      page.getByText('Blocked by a lock'),
    ]) {
      const { x, y, width, height } = await part.boundingBox()
      expect([x >= 0, x + width <= 375, y + height <= 667]).toEqual([true, true, true])
    }
    for (const key of ['Tab', 'Enter']) await page.keyboard.press(key)
    await shows('Terminate this connection?')
    for (const key of ['Tab', 'Enter']) await page.keyboard.press(key)
    expect(await blocked).toHaveLength(3)
  })

  test('a route leads to a request’s waterfall, and each view has an address', async () => {
    const { monitor, query, transaction } = await open(onPostgres[0])
    await monitor.run({ tags: { route: 'GET /a?b&c' } }, async () => {
      await transaction((inner) => inner('select 1'))
      for (const id of [1, 2, 3]) await query('select * from orders where id = ?', [id])
      await settled(query('select ?::int', ['private']))
    })
    const { page, shows } = await visit(monitor, { showValues: false })
    const follow = (name) => page.getByRole('link', { name, exact: true }).click()
    for (const name of ['Routes', 'requests', 'GET /a?b&c']) await follow(name)
    await shows('N+1: GET /a?b&c ran')
    await follow('Findings')
    await shows('Fix: Read them all at once')
    await page.getByRole('link', { name: /^Open the request/ }).click()
    await page.reload()
    for (const text of ['3 times in a loop', 'in a transaction', 'for type integer: "?"'])
      await shows(text)
    await follow('Errors')
    await page.getByRole('button', { name: /22P02/ }).click()
    await follow('All statements of this shape')
    await shows('Last error')
    await page.getByRole('dialog').press('Escape')
    await page.locator('dialog').waitFor({ state: 'detached' })
    await page.getByLabel('Time range').selectOption('Last 5 minutes')
    expect(page.url()).toContain('#statements?last=300000')
    await shows('5 shapes')
  })

  test.skipIf(!servers.redis)('two releases compare, though their members are gone', async () => {
    const { join } = await redisFleet()
    for (const [release, ms] of [
      ['v1', 2],
      ['v2', 20],
    ]) {
      const { feed, fleet } = await join({ history: true, release })
      for (let call = 0; call < 20; call++) feed('select * from orders', ms + call / 10)
      feed(`select * from only_in_${release}`)
      await fleet.close()
    }
    const { monitor, fleet } = await join({ history: true, release: 'v2' })
    const { page, shows } = await visit(monitor, { fleet })
    await page.getByRole('link', { name: 'Releases' }).click()
    const rows = () => page.locator('tbody tr').allInnerTexts()
    const compare = async (before, after, ...expected) => {
      await page.getByLabel('before', { exact: true }).selectOption(before)
      await page.getByLabel('after', { exact: true }).selectOption(after)
      await expect.poll(rows).toEqual(expected.map((row) => expect.stringMatching(row)))
    }
    await compare('v2', 'v1', /only_in_v1\s+New/, /orders\s+Faster/, /only_in_v2\s+Gone/)
    await compare('v1', 'v2', /orders\s+Slower/, /only_in_v2\s+New/, /only_in_v1\s+Gone/)
    expect(page.url()).toContain('before=v1&after=v2')
    await page.getByRole('link', { name: /only_in_v1/ }).click()
    await page.getByRole('dialog').getByText('only_in_v1').first().waitFor()
    await shows('Calls')
  })

  test('SQL and tags stay text, and read-only has no buttons', async () => {
    const { monitor, start } = fedMonitor()
    const markup = '<img src=x onerror=alert(1)>'
    monitor.run({ tags: { tag: markup } }, () => start(`select "${markup}"`))
    const { page, button, shows } = await visit(monitor, { readOnly: true })
    await shows(`select "${markup}"`)
    await shows(`tag=${markup}`)
    expect([await page.locator('img').count(), await button('Cancel').count()]).toEqual([0, 0])
  })

  test('signed-out, empty, dark and disconnected', async () => {
    const { admin, page, button, shows } = await visit(fedMonitor().monitor, { signedIn: false })
    for (const [token, text] of [
      ['wrong', 'That token was refused'],
      [admin.token, 'Nothing is running'],
    ]) {
      await page.getByLabel('Token').fill(token)
      await page.keyboard.press('Enter')
      await shows(text)
    }
    const background = () => page.evaluate(() => getComputedStyle(document.body).backgroundColor)
    const light = await background()
    await page.emulateMedia({ colorScheme: 'dark' })
    expect(await background()).not.toBe(light)
    await button('Theme').click()
    expect(await background()).toBe(light)
    await admin.close()
    await shows('Disconnected')
  })
})
