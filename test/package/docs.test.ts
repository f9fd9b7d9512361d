import { existsSync, mkdtempSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname, join, resolve } from 'node:path'
import { sqlMonitor } from 'sql-monitor'
import { afterAll, expect, onTestFinished, test, vi } from 'vitest'
import { removeFolder } from '../../scripts/servers/process.js'
import { matchers } from '../../src/observers/matchers.js'
import { createDatabase } from '../support/databases.js'
import { node, urlOf } from '../support/run.js'

// Inside the project, so that its packages resolve, and in a folder that git ignores.
const folder = mkdtempSync('prisma/generated/docs-')
afterAll(() => removeFolder(folder))

const blocks = (file, language) =>
  Array.from(
    readFileSync(file, 'utf8').matchAll(new RegExp(`\`\`\`${language}\\n(.*?)\`\`\``, 'gs')),
    ([, code]) => code,
  )
const write = (name, code) => {
  writeFileSync(join(folder, name), code)
  return join(folder, name)
}

const [forPrisma, forKysely, server, ...uses] = blocks('README.md', 'ts')
write('prisma.ts', forPrisma.replace('./generated/prisma/', '../postgres/'))
write(
  'db.ts',
  forKysely.replace("{ DB } from './types.js'", "{ Shop as DB } from '../../tables.js'"),
)
write('server.ts', server)
const readme = [
  // Both set-ups have one name, so their monitors act as one.
  write(
    'shop.ts',
    `import express from 'express'
    import { db } from './db.js'
    import { prisma } from './prisma.js'
    export * from './db.js'
    export * from './server.js'
    export { prisma }
    export const app = express()
    app.get('/users', async (_, response) => {
      for (const user of await prisma.user.findMany()) await prisma.order.findMany({ where: { userId: user.id } })
      response.end()
    })
    app.get('/users/:id', async ({ params }, response) => {
      response.json(await db.selectFrom('orders').select('id').where('user_id', '=', Number(params.id)).execute())
    })`,
  ),
  write(
    'uses.ts',
    `import { admin, app, db, monitor, prisma } from './shop.js'
    const server = app.listen(0, '127.0.0.1')
    await new Promise((listening) => server.once('listening', listening))
    for (const path of ['/users', '/users/1']) await fetch(\`http://127.0.0.1:\${Object(server.address()).port}\${path}\`)
    ${uses.join('\n')}
    server.close()
    await Promise.all([admin.close(), prisma.$disconnect(), db.destroy()])`,
  ),
]

/** The pages' examples go on from the README's set-up. */
function withSetUp(code) {
  const used = ['monitor', 'prisma', 'db', 'app'].filter((name) => !code.includes(`const ${name} `))
  return `import { ${used} } from './shop.js'\n${code}`
}

/** The examples in the source's doc comments, each with the name of its function or method. */
const examples = readdirSync('src', { recursive: true })
  .filter((file) => file.endsWith('.ts'))
  .flatMap((file) =>
    Array.from(
      readFileSync(join('src', file), 'utf8').matchAll(
        /@example\n(.*?)\*\/\s*(?:export (?:async )?function )?(\w+)/gs,
      ),
      ([, code, name]) => ({ file, name, code: code.replace(/^ *\* ?/gm, '') }),
    ),
  )

const exportsOf = async (entry) => Object.keys(await import(`../../src/${entry}.ts`))
const ENTRIES = ['index', 'kysely', 'auto', 'http', 'admin', 'redis', 'metrics']

/** An example may use all that the package exports, a test's `expect`, and a `fleet`. */
async function withImports({ file, code }) {
  const entries = ENTRIES.filter((entry) => entry !== (file === 'kysely.ts' ? 'index' : 'kysely'))
  const imports = entries.map(
    async (entry) =>
      `import { ${await exportsOf(entry)} } from 'sql-monitor${entry === 'index' ? '' : `/${entry}`}'`,
  )
  return withSetUp(`${(await Promise.all(imports)).join('\n')}
    import 'sql-monitor/vitest'
    import { expect } from 'vitest'
    declare const fleet: ReturnType<typeof joinFleet>
    ${code}`)
}

test('each public function and method has an example that calls it', async () => {
  const exported = (await Promise.all(ENTRIES.map(exportsOf))).flat()
  const methods = Object.keys(sqlMonitor({ enabled: false })).filter(
    (name) => !name.startsWith('transform'),
  )
  const names = [
    ...exported.filter((name) => /^[a-z]/.test(name)),
    ...methods,
    ...Object.keys(matchers),
  ]
  const shown = examples
    .filter(({ name, code }) => code.includes(`${name}(`))
    .map(({ name }) => name)
  expect(names.length).toBeGreaterThan(40)
  expect(names.filter((name) => !shown.includes(name))).toEqual([])
})

const TYPES = `
import { Kysely } from 'kysely'
import { sqlMonitor } from 'sql-monitor'
import { sqlMonitor as kyselyMonitor } from 'sql-monitor/kysely'
import { prisma as base } from './shop.js'

const prisma = base.$extends(sqlMonitor())
const both = prisma.$extends(kyselyMonitor()).$extends({ client: { own: () => 1 } })
new Kysely({ dialect: undefined as never, plugins: [both.$monitor] })
const name: string = (await both.$monitor.run({}, () => both.user.findFirstOrThrow())).name
const count: number = (await prisma.$monitor.capture(() => prisma.user.count())).result
// @ts-expect-error The client has kept its types.
prisma.user.findMany({ where: { nothing: 1 } })
// @ts-expect-error So has its monitor.
prisma.$monitor.timings('mean')
// @ts-expect-error The root's monitor is no Kysely plugin.
new Kysely({ dialect: undefined as never, plugins: [sqlMonitor()] })
`

test('the examples compile, and $extends keeps the client’s types', async () => {
  const pages = readdirSync('docs').filter((name) => name.endsWith('.md'))
  const others = pages.flatMap((page) =>
    blocks(`docs/${page}`, 'ts').map((code, at) => write(`${page}-${at}.ts`, withSetUp(code))),
  )
  for (const [at, example] of examples.entries())
    others.push(write(`${example.name}-${at}.ts`, await withImports(example)))
  const flags =
    '--ignoreConfig --noEmit --strict --skipLibCheck --module nodenext --target es2023 --types node'
  const files = [...readme, ...others, write('types.ts', TYPES)]
  expect(
    await node(['node_modules/typescript/bin/tsc', ...flags.split(' '), ...files]),
  ).toMatchObject({ code: 0, stdout: '' })
})

test('the README’s examples run, and print what it shows', async () => {
  vi.stubEnv('DATABASE_URL', urlOf((await createDatabase('postgres')).config)).stubEnv('TZ', 'UTC')
  const log = vi.spyOn(console, 'log').mockImplementation(() => {})
  onTestFinished(() => void vi.unstubAllEnvs().restoreAllMocks())
  for (const file of readme) await import(resolve(file))
  const untimed = (text) => text.replace(/[\d.]+ ms|at \S+:\d+/g, '')
  const printed = untimed(log.mock.calls.map((parts) => `${parts.join(' ')}\n`).join(''))
  for (const shown of blocks('README.md', 'sql')) expect(printed).toContain(untimed(shown))
  const [, what, fix] = /What: (.+)\n *Fix: +(.+)/.exec(blocks('README.md', 'text')[0])
  expect(printed).toContain(untimed(`${what} ${fix}`))
})

test('each line of a recipe is one that a stack or a test runs', () => {
  const sources = readdirSync('stacks', { recursive: true })
    .filter((name) => /\.[cm]?[jt]s$/.test(name))
    .map((name) => `stacks/${name}`)
    .concat('test/orms/prisma-in-place.test.ts')
    .map((file) => readFileSync(file, 'utf8'))
  const lines = blocks('docs/recipes.md', 'js').flatMap((code) => code.split('\n'))
  const code = lines
    .map((line) => line.trim())
    .filter((line) => line !== '' && !line.startsWith('//'))
  expect(code.length).toBeGreaterThan(20)
  expect(code.filter((line) => !sources.some((source) => source.includes(line)))).toEqual([])
})

test('each link of the manual leads to a file, and to a heading that it has', () => {
  const pages = readdirSync('docs').flatMap((name) => (name.endsWith('.md') ? `docs/${name}` : []))
  const anchorsOf = (file) =>
    Array.from(readFileSync(file, 'utf8').matchAll(/^#+ (.+)/gm), ([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    )
  const broken = ['README.md', 'CHANGELOG.md', ...pages].flatMap((page) =>
    Array.from(readFileSync(page, 'utf8').matchAll(/\]\((?!https:)([^)#]*)#?([^)]*)\)/g)).flatMap(
      ([link, path, anchor]) => {
        const file = path ? join(dirname(page), path) : page
        return existsSync(file) && (!anchor || anchorsOf(file).includes(anchor)) ? [] : page + link
      },
    ),
  )
  expect(broken).toEqual([])
})
