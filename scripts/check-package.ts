// Installs the package outside the checkout, as users do, and runs the main job in each setting.
import { execFileSync } from 'node:child_process'
import { cpSync, existsSync, mkdirSync, mkdtempSync, readFileSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'
import { buildSync } from 'esbuild'
import pg from 'pg'
import { shopTables } from '../prisma/tables.js'
import { startPostgres } from './servers/postgres.js'
import { removeFolder } from './servers/process.js'

const { devDependencies: versions, version } = JSON.parse(readFileSync('package.json', 'utf8'))
const pinned = (...names: string[]) => names.map((name) => `${name}@${versions[name]}`)
const root = mkdtempSync(join(tmpdir(), 'sql-monitor-package-'))
const server = await startPostgres()
const env = { ...process.env, DATABASE_URL: server.url }
const run = (cwd: string, command: string, ...args: string[]) =>
  execFileSync(command, args, { cwd, env, encoding: 'utf8', stdio: 'pipe', timeout: 900_000 })

const tarball = join(root, `sql-monitor-${version}.tgz`)
const prisma = pinned('@prisma/client', '@prisma/adapter-pg')
const settings = [
  { name: 'Prisma, from npm pack', job: 'prisma', packages: [tarball, ...prisma] },
  {
    name: 'Kysely 0.28, from npm pack',
    job: 'kysely',
    packages: [tarball, 'kysely@0.28', ...pinned('pg')],
  },
  {
    name: 'Kysely 0.29, from git',
    job: 'kysely',
    packages: [`git+${pathToFileURL(resolve('.'))}`, ...pinned('kysely', 'pg')],
  },
]

function check(folder: string, { job, packages }: (typeof settings)[number]): string[] {
  mkdirSync(folder)
  writeFileSync(join(folder, 'package.json'), '{ "private": true, "type": "module" }')
  run(
    folder,
    'npm',
    'install',
    '--prefer-offline',
    '--no-audit',
    ...packages,
    ...pinned('vitest', '@types/node'),
  )
  const other = job === 'prisma' ? 'kysely' : '@prisma/client'
  if (existsSync(join(folder, 'node_modules', other))) throw new Error(`${other} was installed too`)
  cpSync('test/fixtures/package', folder, { recursive: true })
  cpSync('prisma/generated/postgres', join(folder, 'generated'), { recursive: true })

  const build = (outfile: string, options: object) => {
    const entryPoints = [`${job}.ts`]
    const common = { bundle: true, platform: 'node', logLevel: 'error' } as const
    buildSync({ ...common, absWorkingDir: folder, entryPoints, outfile, ...options })
    return [outfile]
  }
  const banner = {
    js: "import { createRequire } from 'node:module'; const require = createRequire(import.meta.url);",
  }
  // Prisma's generated client reads import.meta.url, which CommonJS does not have.
  const commonjs = { format: 'cjs', define: { 'import.meta.url': '"file:///app.cjs"' } }
  const bundle = (name: string) => `${folder}-bundles/${name}`
  const runners = {
    'Node (ESM)': build('job.mjs', { format: 'esm', packages: 'external' }),
    'Node (CJS)': build('job.cjs', { ...commonjs, packages: 'external' }),
    tsx: ['--import', import.meta.resolve('tsx'), `${job}.ts`],
    Vitest: ['node_modules/vitest/vitest.mjs', 'run', '--disableConsoleIntercept'],
    'esbuild (ESM)': build(bundle('job.mjs'), { format: 'esm', banner }),
    'esbuild (CJS, minified)': build(bundle('job.cjs'), { ...commonjs, minify: true }),
    'esbuild (source map)': [
      '--enable-source-maps',
      ...build(bundle('mapped.cjs'), { ...commonjs, sourcemap: true }),
    ],
  }
  const test = `import 'sql-monitor/vitest'
    import { expect, test } from 'vitest'
    test('job', async () => expect(await (await import('./${job}.ts')).done).toHaveStatementCount(1), 60_000)`
  writeFileSync(join(folder, 'job.test.ts'), test)
  for (const [runner, args] of Object.entries(runners)) {
    const site = /^job done at (.*)$/m.exec(run(folder, process.execPath, ...args))?.[1]
    // A bundle with no source map may know no site, but must not name a wrong one.
    const right =
      runner.startsWith('esbuild (') && runner !== 'esbuild (source map)'
        ? /^undefined$/
        : new RegExp(`(${job}\\.ts|job\\.[cm]js):\\d+$`)
    if (!right.test(site ?? '')) throw new Error(`${runner}: the call site is ${site}`)
  }
  cpSync('stacks/shared/vitest-types.mts', join(folder, 'vitest-types.mts'))
  const compiler = fileURLToPath(import.meta.resolve('typescript/bin/tsc'))
  const strictly = '--noEmit --strict --target esnext --module nodenext --types node'.split(' ')
  run(folder, process.execPath, compiler, ...strictly, 'vitest-types.mts')
  run(folder, 'npx', '--no', '--', 'sql-monitor', '--help')
  return Object.keys(runners)
}

try {
  const owner = new pg.Client(server.config)
  await owner.connect()
  await owner.query(shopTables('postgres').join(';'))
  await owner.end()
  run('.', 'npm', 'pack', '--ignore-scripts', '--pack-destination', root)
  settings.forEach((setting, index) => {
    console.log(`${setting.name}: ${check(join(root, String(index)), setting).join(', ')}`)
  })
} finally {
  await server.stop()
  removeFolder(root)
}
