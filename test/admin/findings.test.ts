// How the consoles show a finding's newer fields, and the order by rows.
import pg from 'pg'
import { serveAdmin } from 'sql-monitor/admin'
import { expect, onTestFinished, test, vi } from 'vitest'
import { redisFleet } from '../support/admin.js'
import { browser, visit } from '../support/browser.js'
import { createDatabase, servers } from '../support/databases.js'
import { member, roster } from '../support/members.js'
import { fedMonitor } from '../support/recorder.js'
import { buildReleased } from '../support/released.js'
import { node } from '../support/run.js'

const LOOP = '/app/<b>users</b>.ts:8'
const IN_LOOP = `Loop: the same as above, at ${LOOP}`

/** Gives a monitor three findings that have stopped. The slowest and the fastest are of one loop. */
async function withFindings({ monitor, feed }) {
  await monitor.run({ route: 'GET /a' }, async () => {
    for (const id of [1, 2, 3]) feed('select * from users where id = $1', 10, [id])
    for (const id of [1, 2, 3]) feed('select * from orders where id = $1', 1, [id])
    feed('delete from carts', 10)
  })
  for (const _ of [1, 2]) await monitor.run({ route: 'GET /a' }, async () => feed('select 1'))
  const [first, second, third] = monitor.findings()
  const rows = [
    { ...first, loop: LOOP },
    { ...third, loop: LOOP },
    { ...second, kind: 'broken-transaction' },
  ]
  vi.spyOn(monitor, 'findings').mockReturnValue(rows)
  return monitor
}

async function cliOf(monitor) {
  const { url, token, close } = await serveAdmin(monitor)
  onTestFinished(close)
  return async (...args) =>
    (await node(['dist/cli.mjs', ...args, '--url', url, '--token', token])).stdout
}

test('the command shows severities, what shares a loop, and what has stopped', async () => {
  const cli = await cliOf(await withFindings(fedMonitor()))
  const blocks = (await cli('findings')).split('\n\n')
  expect(blocks.map((block) => [block.split('  ')[0], block.includes(IN_LOOP)])).toEqual([
    ['n-plus-one (slow)', false],
    ['n-plus-one (slow)', true],
    ['broken-transaction (wrong)', false],
  ])
  for (const block of blocks) expect(block).toContain('Not seen in 2 requests since.')
})

test.skipIf(!browser)('so does the dashboard', async () => {
  const { page, shows } = await visit(await withFindings(fedMonitor()))
  await page.getByRole('link', { name: 'Findings' }).click()
  for (const text of ['slow N+1:', 'wrong Broken transaction:', 'Not seen in 2 requests since.'])
    await shows(text)
  const rows = await page.getByRole('listitem').allInnerTexts()
  expect(rows.map((row) => row.includes(IN_LOOP))).toEqual([false, true, false])
})

test.skipIf(!servers.redis || !servers.released)(
  'the console of release 1683665 shows a kind that it does not know',
  { timeout: 120_000 },
  async () => {
    const { server, join } = await redisFleet()
    await withFindings(await join())
    const dist = buildReleased('1683665')
    const { config } = await createDatabase('postgres')
    const old = await member({ config, port: server.port, client: 'ioredis', dist })
    await expect.poll(() => roster(old)).toHaveLength(2)
    const cli = new URL(`${dist}/cli.mjs`).pathname
    const { stdout } = await node([cli, 'findings', '--url', old.url, '--token', 't'])
    expect(stdout).toMatch(/^broken-transaction .* in 1 request/m)
    if (!browser) return
    const page = await browser.newPage()
    onTestFinished(() => page.close())
    await page.goto(`${old.url}/#token=t`)
    await page.getByRole('link', { name: 'Findings' }).click()
    await expect.poll(() => page.locator('body').innerText()).toContain('Broken transaction:')
  },
)

/** The shape with the most rows is neither the slowest nor the most frequent. */
async function withRows(monitor) {
  const pool = monitor.watch(new pg.Pool((await createDatabase('postgres')).config))
  for (const sql of [
    'pg_sleep(0.05)',
    'pg_sleep(0.05)',
    'generate_series(1, 70)',
    'generate_series(1, 9) as few',
  ])
    await monitor.run({ route: 'GET /a' }, () => pool.query(`select ${sql}`))
  await pool.end()
  return monitor
}

test('timings sort by rows, and the command then shows them', async () => {
  const monitor = await withRows(fedMonitor().monitor)
  for (const options of [{}, { lastMs: 120_000 }, { route: 'GET /a' }])
    expect(monitor.timings('rows', options).map(({ rows }) => rows)).toEqual([70, 9, 2])
  const cli = await cliOf(monitor)
  expect(await cli('timings', '--by', 'rows', '--limit', '2')).toMatch(
    /^rows +count.*\n +70 .*\n +9 .*few\n$/,
  )
})

test.skipIf(!servers.redis)('so does the history of a member that is gone', async () => {
  const { join } = await redisFleet()
  const gone = await join({ history: true })
  await withRows(gone.monitor)
  await gone.fleet.close()
  const { api } = await join({ history: true })
  expect(await api('timings?by=rows&limit=2&lastMs=600000')).toMatchObject([
    { rows: 70 },
    { rows: 9 },
  ])
})

test.skipIf(!browser)('and the dashboard', async () => {
  const { page, button } = await visit(await withRows(fedMonitor().monitor))
  await page.getByRole('link', { name: 'Statements' }).click()
  await button('Rows').click()
  await expect
    .poll(() => page.locator('td[data-title=Rows]').allInnerTexts())
    .toEqual(['70', '9', '2'])
})
