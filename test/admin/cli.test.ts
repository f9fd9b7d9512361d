import { compareSnapshots } from 'sql-monitor'
import { serveAdmin } from 'sql-monitor/admin'
import { expect, onTestFinished, test } from 'vitest'
import { freePort } from '../../scripts/servers/process.js'
import { onPostgres, open, settled } from '../support/app.js'
import { connectPg } from '../support/databases.js'
import { node } from '../support/run.js'

async function served(options = {}, monitorOptions = {}) {
  const app = await open(onPostgres[0], monitorOptions)
  const { url, token, close } = await serveAdmin(app.monitor, {
    showValues: true,
    log: () => {},
    ...options,
  })
  onTestFinished(close)
  const env = { SQL_MONITOR_URL: url, SQL_MONITOR_TOKEN: token, COLUMNS: '80' }
  return { ...app, url, cli: (...args) => node(['dist/cli.mjs', ...args], env) }
}

test('ps, top, why, cancel, terminate and timings', async () => {
  const { cli, stuck, query, transaction, running } = await served()
  const { id } = await stuck((sql) => query(`${sql} as "\u001b[2J\u009b", '${'wide '.repeat(50)}'`))
  const { stdout: table } = await cli('ps')
  expect(table).toMatch(new RegExp(`^id .* sql\\n${id} +running .* select`))
  expect(table.split('\n').every((line) => line.length <= 80)).toBe(true)
  const { stdout: json } = await cli('ps', '--json')
  expect(JSON.parse(json)).toMatchObject([
    { id, filledSql: expect.stringContaining('\u001b[2J\u009b') },
  ])
  const { stdout: top } = await cli('top', '--count', '2', '--interval', '0.05')
  expect(top.match(/pool kysely: 1 of 4 in use/g)).toHaveLength(2)
  expect((table + json + top).replaceAll('\n', '')).not.toMatch(/\p{Cc}/u)
  expect(await cli('why', id)).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('Nothing blocks it'),
  })

  expect(await cli('cancel', id)).toMatchObject({ code: 0, stdout: 'cancelled: it has stopped\n' })
  await expect.poll(() => running()).toEqual([])
  expect(await cli('cancel', id)).toMatchObject({
    code: 1,
    stdout: expect.stringMatching(/^not-found/),
  })
  const { transactionId } = await stuck((sql) => transaction((inner) => inner(sql)))
  expect((await cli('ps')).stdout).toContain(transactionId)
  expect(await cli('terminate', transactionId, '--json')).toMatchObject({
    code: 0,
    stdout: '{"outcome":"cancelled"}\n',
  })
  await settled(query('select nothing'))
  expect((await cli('timings', '--by', 'errors', '--limit', '1')).stdout).toMatch(
    /^count .*\n.* 1 {2}select nothing\n$/,
  )
})

test('each kind of mistake has its message and its exit code', async () => {
  const { cli, url } = await served({ readOnly: true })
  const mistakes = [
    [['ps', '--token', 'wrong'], 4, 'The token was refused'],
    [['ps', '--token', ''], 4, 'A token is needed'],
    [['cancel', 'a-1'], 4, 'read-only'],
    [['ps', '--url', `http://127.0.0.1:${await freePort()}`], 3, 'ECONNREFUSED'],
    [['ps', '--url', `${url}/elsewhere`], 3, 'base path'],
    [['ps', '--url', 'localhost:1'], 2, 'must look like'],
    [['ps', '--url', ''], 2, 'SQL_MONITOR_URL'],
    [['timings', '--by', 'mean'], 2, 'avg, total'],
    [['timings', '--last', '2h'], 2, '--last must be from'],
    [['top', '--interval', 'x'], 2, '--interval'],
    [['cancel'], 2, 'one id'],
    [['kill'], 2, 'no command "kill"'],
    [['ps', '--wide'], 2, '--wide'],
  ]
  for (const [args, code, message] of mistakes) {
    const result = await cli(...args)
    expect(result, args.join(' ')).toEqual({
      code,
      stdout: '',
      stderr: expect.stringContaining(message),
    })
    expect(result.stderr.trim()).not.toContain('\n')
  }
  expect(await cli('explain', 'a-1')).toMatchObject({
    code: 1,
    stdout: expect.stringContaining('the id of a statement'),
  })
  expect(await cli('--help')).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('Exit codes'),
  })
})

test('colours go to a terminal, unless NO_COLOR is set', async () => {
  const { url } = await served({ token: 't' })
  const args = [
    '--import',
    'data:text/javascript,process.stdout.isTTY=true;process.stdout.getColorDepth=()=>8',
    'dist/cli.mjs',
    'cancel',
    'a-1',
    '--url',
    url,
    '--token',
    't',
  ]
  expect((await node(['dist/cli.mjs', 'ps', '--url', `${url}/#token=t`])).code).toBe(0)
  const coloured = async (NO_COLOR) =>
    (await node(args, { NO_COLOR, TERM: 'xterm' })).stdout.includes('\u001b[')
  expect([await coloured(undefined), await coloured('1')]).toEqual([true, false])
})

test('a lock from outside that fills the pool is blamed, and not its victims', async () => {
  const { cli, config, query, monitor } = await served({}, { incidents: 200 })
  const LOCKS = 'update users set name = name where id = 1'
  const outsider = await connectPg(config)
  await outsider.query(`begin; ${LOCKS}`)
  const victims = Promise.all(Array.from({ length: 6 }, () => query(LOCKS)))
  const out = async (...args) => (await cli(...args)).stdout
  await expect.poll(() => out('ps'), { timeout: 15_000 }).toContain('holds 4 (blocked by a lock')
  const listed = await out('ps')
  expect(listed).toContain(`pg_terminate_backend(${outsider.processID})`)
  expect(listed).not.toContain('sql-monitor terminate')
  const { id } = monitor.inFlight().find(({ state }) => state === 'waiting')
  expect(await out('why', id)).toContain(`Root: pid ${outsider.processID}`)
  await outsider.query('commit')
  await victims
  const told = await out('incidents')
  expect(told.match(/holder: pid \d+/g)).toEqual([`holder: pid ${outsider.processID}`])
  expect(await out('incidents', '--to', '2020-01-31T02:50')).toBe(
    'None up to 2020-01-31 02:50:00.\n',
  )
})

test('timings has the id for explain, snapshot is what diff takes, and terminate says so', async () => {
  const { cli, query, monitor, stuck } = await served()
  await query('select * from users')
  expect((await cli('timings')).stdout).toContain(monitor.timings()[0].slowest.id)
  const { stdout } = await cli('snapshot')
  expect(compareSnapshots(stdout, { ...monitor.snapshot(), timings: [] }).removed).toHaveLength(1)
  expect((await cli('terminate', (await stuck()).id)).stdout).toMatch(/^terminated/)
})

test('the dashboard’s link works with a token that is percent-encoded', async () => {
  const { url } = await served({ token: '100%&more' })
  const link = `${url}/#token=${encodeURIComponent('100%&more')}`
  expect((await node(['dist/cli.mjs', 'ps', '--url', link])).code).toBe(0)
})
