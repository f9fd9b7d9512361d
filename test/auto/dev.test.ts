import { execFile } from 'node:child_process'
import {
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs'
import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import { promisify } from 'node:util'
import { expect, onTestFinished, test } from 'vitest'
import { removeFolder } from '../../scripts/servers/process.js'
import { startDev } from '../../stacks/shared/dev.mjs'
import { createDatabase } from '../support/databases.js'
import { node, urlOf } from '../support/run.js'

const CLI = resolve('dist/cli.mjs')
const SERVER = resolve('test/fixtures/auto/server.mjs')
const LOOP = `${SERVER}:${readFileSync(SERVER, 'utf8').split('// loop')[0].split('\n').length}`
const NODE = process.execPath

/** An empty project, with a temporary folder of its own. */
async function project(more = {}) {
  const root = mkdtempSync(join(tmpdir(), 'sql-monitor-'))
  onTestFinished(() => removeFolder(root))
  const [cwd, TMPDIR] = ['project', 't'].map((name) => join(root, name))
  for (const folder of [cwd, TMPDIR]) mkdirSync(folder)
  const { config, running } = await createDatabase('postgres')
  const env = { ...process.env, NODE_ENV: '', DATABASE_URL: urlOf(config), TMPDIR, ...more }
  return {
    ...{ root, cwd, TMPDIR, running },
    cli: (args, at = cwd) =>
      promisify(execFile)(NODE, [CLI, ...args], { cwd: at, env }).catch((failure) => failure),
    async start(command, flags = []) {
      const dev = await startDev(CLI, [...flags, '--', ...command], { cwd, env })
      onTestFinished(dev.stop)
      const server = async (index = 0) => {
        const [, port, pid] = await dev.until(
          () => [...dev.stdout.matchAll(/listening (\d+) (\d+)/g)][index],
        )
        const get = async (path) => (await fetch(`http://127.0.0.1:${port}${path}`)).text()
        return { get, pid: Number(pid) }
      }
      return Object.assign(dev, { server })
    },
  }
}

const times = (text, part) => text.split(part).length - 1

test('through npm, the first request has its route, and its finding is printed once', async () => {
  const { cwd, start } = await project()
  // Such a script drops what NODE_OPTIONS held.
  const scripts = { dev: `NODE_OPTIONS=--no-deprecation node ${SERVER}` }
  writeFileSync(join(cwd, 'package.json'), JSON.stringify({ scripts }))
  const dev = await start(['npm', 'run', '--silent', 'dev'])
  const { get } = await dev.server()
  await get('/teams/red')
  await dev.until(() => dev.stderr.includes('SQL:'))
  expect(dev.stderr).toMatch(/What: GET \/teams\/:team ran selectFrom\('users'\) 3 times/)
  expect(dev.stderr).toContain(`at ${LOOP}.\n  Fix:  Read them all at once`)
  await get('/teams/blue')
  await get('/plain')
  expect(await dev.api('routes')).toMatchObject([{ route: 'GET /teams/:team', count: 2 }])
  // npm has not joined.
  expect(await dev.api('members')).toHaveLength(2)
  const [{ requestId }] = await dev.api('findings')
  expect((await dev.api(`requests/${requestId}`)).statements[0].filledSql).toMatch(
    /"password_hash" <> <redacted> and "name" = 'Ada'/,
  )
  await dev.stop()
  expect([times(dev.stderr, '#token='), times(dev.stderr, 'What:')]).toEqual([1, 1])
  expect([dev.stdout, readdirSync(cwd)]).toEqual([
    expect.stringMatching(/^listening \d+ \d+\n$/),
    ['package.json'],
  ])
})

test('one console has all processes, and the commands find it from a folder below', async () => {
  const { root, cwd, TMPDIR, start, cli, running } = await project()
  const dev = await start(['sh', '-c', `${NODE} ${SERVER} & ${NODE} ${SERVER}; kill $!`])
  const [first, second] = [await dev.server(0), await dev.server(1)]
  await Promise.all([first.get('/teams/red'), second.get('/teams/red')])
  const below = join(cwd, 'src')
  mkdirSync(below)
  const ask = async (...args) => JSON.parse((await cli([...args, '--json'], below)).stdout)
  expect(await ask('findings')).toMatchObject([{ requests: 2, count: 6, callSite: LOOP }])

  const sleeping = second.get('/sleep')
  await expect.poll(running).toHaveLength(1)
  const [{ id }] = await dev.api('statements')
  expect((await ask('explain', id)).plan.outcome).toBe('ok')
  expect(await ask('cancel', id)).toMatchObject({ outcome: 'cancelled' })
  expect([await sleeping, await running()]).toEqual(['StatementCancelledError', []])

  expect(await cli(['findings'], root)).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('No `sql-monitor dev` runs'),
  })
  expect((await fetch(`${dev.url}/api/findings`)).status).toBe(401)
  const [folder] = readdirSync(TMPDIR)
  expect(statSync(join(TMPDIR, folder)).mode & 0o777).toBe(0o700)
  await dev.stop()
  expect(readdirSync(TMPDIR)).toEqual([])
})

test.for([[], ['--hide-values']])('a finding and its request outlive a kill %j', async (flags) => {
  const { start } = await project()
  const dev = await start(['sh', '-c', `${NODE} ${SERVER}; ${NODE} ${SERVER}`], flags)
  const first = await dev.server(0)
  await first.get('/teams/red')
  process.kill(first.pid, 'SIGKILL')
  const second = await dev.server(1)
  const [finding] = await dev.api('findings')
  expect(finding).toMatchObject({ requests: 1, callSite: LOOP })
  const { statements } = await dev.api(`requests/${finding.requestId}`)
  expect([statements.length, statements[0].filledSql.includes('Ada')]).toEqual([3, !flags[0]])
  expect((await dev.api('members')).map(({ missing }) => missing)).toEqual([false, false])

  await second.get('/teams/red')
  const [merged, ...others] = await dev.api('findings')
  expect([merged.requests, others, times(dev.stderr, 'What:')]).toEqual([2, [], 1])
  const live = await dev.api(`requests/${merged.requestId}`)
  expect(JSON.stringify(live).includes('Ada')).toBe(!flags[0])

  await dev.api('timings', 'DELETE')
  expect(await dev.api('findings')).toEqual([])
  await second.get('/teams/red')
  await dev.until(() => times(dev.stderr, 'What:') === 2)
})

test.for(['plugin', 'requests'])('an own monitor with %s keeps its statements', async (OWN) => {
  const dev = await (await project({ OWN })).start([NODE, SERVER])
  expect(await (await dev.server()).get('/teams/red')).toBe('3')
  expect(await dev.api('findings')).toMatchObject([{ requests: 1, count: 3, callSite: LOOP }])
  expect(await dev.api('routes')).toMatchObject([{ count: 1, statementCount: 3 }])
  expect(await dev.api('pools')).toHaveLength(1)
})

test('a finding whose line an edit has moved is listed once, at its new line', async () => {
  const { cwd, start } = await project()
  symlinkSync(resolve('node_modules'), join(cwd, 'node_modules'))
  const file = join(cwd, 'server.mjs')
  writeFileSync(file, readFileSync(SERVER))
  const dev = await start(['sh', '-c', `${NODE} server.mjs; ${NODE} server.mjs`])
  const first = await dev.server(0)
  await first.get('/teams/red')
  const [{ callSite }] = await dev.api('findings')
  writeFileSync(file, `\n${readFileSync(SERVER)}`)
  process.kill(first.pid, 'SIGKILL')
  await (await dev.server(1)).get('/teams/red')
  const moved = callSite.replace(/\d+$/, (line) => Number(line) + 1)
  await expect.poll(() => dev.api('findings')).toMatchObject([{ callSite: moved }])
  expect(times(dev.stderr, 'What:')).toBe(1)
})

test('the requests since a fix add up over restarts, until the finding is back', async () => {
  const { cwd, start, cli } = await project()
  symlinkSync(resolve('node_modules'), join(cwd, 'node_modules'))
  const faulty = readFileSync(SERVER, 'utf8')
  const fixed = faulty.replace("['Ada', 'Bo', 'Cy']", "['Ada']")
  writeFileSync(join(cwd, 'server.mjs'), faulty)
  const dev = await start(['sh', '-c', `for run in 1 2 3 4; do ${NODE} server.mjs; done`])
  let [server, runs] = [await dev.server(0), 0]
  const restartWith = async (code) => {
    writeFileSync(join(cwd, 'server.mjs'), code)
    process.kill(server.pid, 'SIGKILL')
    server = await dev.server(++runs)
  }
  const visit = async (requestsSince) => {
    await server.get('/teams/red')
    await expect.poll(() => dev.api('findings')).toMatchObject([{ requestsSince }])
  }
  await visit(0)
  await restartWith(fixed)
  await visit(1)
  await visit(2)
  await restartWith(fixed)
  await visit(3)
  expect((await cli(['findings'])).stdout).toContain('Not seen in 3 requests since.')
  await restartWith(faulty)
  await visit(0)
})

test('it says when an env file’s NODE_OPTIONS is lost, and when a server is left behind', async () => {
  const { cwd, start } = await project({ NODE_OPTIONS: '' })
  for (const name of ['.env.local', '.env.example'])
    writeFileSync(join(cwd, name), 'NODE_OPTIONS=--no-deprecation')
  const dev = await start(['sh', '-c', `${NODE} ${SERVER} & read line`])
  await (await dev.server()).get('/teams/red')
  dev.child.stdin.write('\n')
  await dev.until(() => dev.stderr.includes('what it left running'))
  expect(dev.stderr).toContain('NODE_OPTIONS in .env.local has no effect')
})

test('a member that does not answer is not said to run nothing', async () => {
  const { start, cli } = await project()
  const dev = await start([NODE, SERVER])
  const { get, pid } = await dev.server()
  await get('/teams/red')
  process.kill(pid, 'SIGSTOP')
  const { stdout } = await cli(['ps'])
  process.kill(pid, 'SIGCONT')
  expect(stdout).toContain('Nothing is running in the members that answered.')
})

test('the children of a finding’s request outlive a kill too', async () => {
  const dev = await (await project({ OWN: 'plugin' })).start(['sh', '-c', `${NODE} ${SERVER}; cat`])
  const { get, pid } = await dev.server()
  await get('/page')
  process.kill(pid, 'SIGKILL')
  await dev.until(async () => (await dev.api('members')).length === 1)
  const [{ kind, requestId }] = await dev.api('findings')
  const { children } = await dev.api(`requests/${requestId}`)
  expect([kind, await dev.api(`requests/${children[2].id}`)]).toMatchObject([
    'duplicate',
    { route: 'c', parentRoute: 'GET /page', statements: [{ operation: 'selectFrom' }] },
  ])
})

test('with requests and no statement, it says what is loaded, why, and what to do', async () => {
  const dev = await (await project()).start([NODE, SERVER])
  const { get } = await dev.server()
  await get('/plain')
  await dev.until(() => dev.stderr.includes('Next:'))
  expect(dev.stderr).toMatch(
    /no statement was seen.\n +Loaded: kysely, pg.\n +Likely cause: A client/,
  )
  await get('/teams/red')
  await dev.until(() => dev.stderr.includes('statements are seen now'))
})

test('the command keeps its input, its exit code and its signals', async () => {
  const { start } = await project()
  const script = `for (const name of ['SIGHUP', 'SIGINT', 'SIGUSR2']) process.on(name, () => console.log(name))
    process.stdin.on('data', (code) => process.exit(Number(code)))
    console.log('ready')`
  const dev = await start([NODE, '-e', script])
  await dev.until(() => dev.stdout.includes('ready'))
  for (const [name, send] of [
    ['SIGINT', dev.signal],
    ['SIGHUP', (signal) => dev.child.kill(signal)],
    ['SIGUSR2', (signal) => dev.child.kill(signal)],
  ]) {
    send(name)
    await dev.until(() => dev.stdout.includes(name))
  }
  dev.child.stdin.write('7')
  expect([await dev.exited, dev.stdout]).toEqual([7, 'ready\nSIGINT\nSIGHUP\nSIGUSR2\n'])
})

test('the application outlives a killed dev, which no command then finds', async () => {
  const { start, cli, TMPDIR } = await project()
  const dev = await start([NODE, SERVER])
  const { get } = await dev.server()
  dev.child.kill('SIGKILL')
  await dev.exited
  expect([await get('/teams/red'), await get('/teams/red')]).toEqual(['0', '0'])
  expect([(await cli(['ps'])).code, readdirSync(TMPDIR)]).toEqual([2, []])
})

test('a process that neither listens nor loads a driver has only the hooks', async () => {
  const { cli } = await project()
  const loaded = (before) =>
    cli(['dev', '--', NODE, '-p', `${before}; Object.keys(require.cache).join()`])
  expect((await loaded('require("node:http")')).stdout).toMatch(/^[^,]*preload\.cjs\n$/)
  const listens = 'require("node:http").createServer().listen(0, "127.0.0.1").unref()'
  expect((await loaded(listens)).stdout).toContain('member.cjs')
})

test('a CommonJS program starts as it does alone', async () => {
  const { cli, cwd } = await project()
  // As ts-node and Babel do, it teaches `require` a kind of file that `import` does not know.
  writeFileSync(join(cwd, 'own.js'), 'require.extensions[".own"] = require.extensions[".js"]')
  const main = 'Promise.resolve("promise").then(console.log); process.nextTick(console.log, "tick")'
  writeFileSync(join(cwd, 'main.own'), main)
  const { stdout } = await cli(['dev', '--', NODE, '-r', './own.js', 'main.own'])
  expect(stdout).toBe('tick\npromise\n')
})

test('a process that was left behind still starts, once dev is gone', async () => {
  const { cli } = await project()
  const { stdout } = await cli(['dev', '--', NODE, '-p', 'process.env.NODE_OPTIONS'])
  const script = 'require("pg"); Object.keys(require.cache).some((file) => /member/.test(file))'
  expect(await node(['-p', script], { NODE_OPTIONS: stdout.trim() })).toMatchObject({
    code: 0,
    stdout: 'false\n',
  })
})

test('check --auto makes Turborepo run its cached tasks', async () => {
  const { cli } = await project({ TURBO_FORCE: undefined })
  const { stdout } = await cli(['check', '--auto', '--', NODE, '-p', 'process.env.TURBO_FORCE'])
  expect(stdout).toBe('true\n')
})

test('wrong usage names its cause, and runs nothing', async () => {
  const { start, cli } = await project()
  const { url } = await start([NODE, SERVER])
  for (const [args, code, message] of [
    [['dev'], 2, 'dev takes a command'],
    [['dev', '--port', '1e3', '--', 'echo'], 2, '--port must be'],
    [['dev', '--port', new URL(url).port, '--', 'echo'], 2, 'Give another --port'],
    [['dev', '--', 'no-such-command'], 127, 'Cannot run no-such-command'],
  ])
    expect(await cli(args)).toMatchObject({
      code,
      stdout: '',
      stderr: expect.stringContaining(message),
    })
})
