import { serveAdmin } from 'sql-monitor/admin'
import { expect, onTestFinished, test } from 'vitest'
import { apiOf } from '../support/admin.js'
import { onPostgres, open } from '../support/app.js'
import { browser, visit } from '../support/browser.js'
import { node } from '../support/run.js'

async function withPage() {
  const { monitor, query } = await open(onPostgres[0])
  await monitor.run({ route: 'GET /home' }, async () => {
    await query('select 1')
    for (const name of ['cart', 'menu', 'news'])
      await monitor.run({ route: `query ${name}` }, async () => {
        await query('select * from users where name = ?', ['private'])
        await query(`select 1 as ${name}`)
      })
  })
  return { monitor, parent: monitor.requests({ route: 'GET /home' })[0] }
}

test('a parent and its children name each other while values are hidden', async () => {
  const { monitor, parent } = await withPage()
  const api = apiOf(monitor)
  const shown = await api(`requests/${parent.id}`)
  const child = await api(`requests/${shown.children[0].id}`)
  expect(child).toMatchObject({
    route: 'query cart',
    parentId: parent.id,
    parentRoute: 'GET /home',
  })
  expect(JSON.stringify([shown, child])).not.toContain('private')
  expect(await api('requests?by=statementCount&limit=1')).toMatchObject([{ id: parent.id }])
})

test('the command line leads from a parent to its children, and back', async () => {
  const { monitor, parent } = await withPage()
  const { url, token, close } = await serveAdmin(monitor, { log() {} })
  onTestFinished(close)
  const env = { SQL_MONITOR_URL: url, SQL_MONITOR_TOKEN: token, COLUMNS: '100' }
  const requests = async (...id) => (await node(['dist/cli.mjs', 'requests', ...id], env)).stdout
  expect(await requests()).toMatch(/1 \+ 6 .* GET \/home/)
  const page = await requests(parent.id)
  expect(page).toContain('3 requests inside it ran 6 statements:')
  const [, id] = /^(\S+) .* query menu$/m.exec(page)
  expect(await requests(id)).toContain(`Inside ${parent.id}: GET /home`)
})

test.skipIf(!browser)('the dashboard leads from a parent to its children, and back', async () => {
  const { monitor } = await withPage()
  const { page, shows } = await visit(monitor)
  const follow = (name) => page.getByRole('link', { name, exact: true }).click()
  await follow('Requests')
  await shows('1 + 6')
  await follow('GET /home')
  await shows('That includes the requests inside it')
  await follow('query menu')
  await shows('select 1 as menu')
  await follow('GET /home')
  await shows('Requests inside it')
})
