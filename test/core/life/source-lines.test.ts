// Each program runs under plain `node`, with no --enable-source-maps.
import { readdirSync, readFileSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { buildSync } from 'esbuild'
import ts from 'typescript'
import { expect, test } from 'vitest'
import { project } from '../../support/project.js'

/** Compilers drop its first lines, so a line of their output is never that of the source. */
const WORK = `interface Größe {
  id: number
}

type Rows = Größe[]

export async function work(db: any, pool: any): Promise<Rows> {
  await pool.query('select 1 as "größe"')

  return await db.selectFrom('users').selectAll().execute()
}`
const linesIn = (file, shift = 0) => [`${file}:${8 + shift}`, `${file}:${10 + shift}`]
const main = (file, before = '') => `import { db, pool, print, sites } from './db.mjs'
  import { work } from './${file}'
  import fs from 'node:fs'
  ${before}
  await work(db, pool)
  print(sites)`

async function compiled(options, before?) {
  const type = options.module === 'commonjs' ? 'commonjs' : 'module'
  const app = await project({
    'package.json': JSON.stringify({ type }),
    'my src/work.ts': WORK,
    'main.mjs': main('dist/work.js', before),
  })
  const base = {
    target: 'es2022',
    module: 'es2022',
    outDir: 'dist',
    rootDir: 'my src',
    noLib: true,
  }
  const converted = ts.convertCompilerOptionsFromJson({ ...base, types: [], ...options }, app.root)
  ts.createProgram([join(app.root, 'my src/work.ts')], converted.options).emit()
  return app
}

test.for([
  { sourceMap: true },
  { inlineSourceMap: true },
  { sourceMap: true, module: 'commonjs' },
  { sourceMap: true, module: 'commonjs', target: 'es2015' },
  { sourceMap: true, sourceRoot: '../my src' },
])('the output of tsc with %o has the lines of its source', async (options) => {
  const { run } = await compiled(options)
  expect(await run('main.mjs')).toEqual(linesIn('my src/work.ts'))
})

test('a file that has been built again since it was loaded has no line', async () => {
  const rebuild = `const built = new URL('dist/work.js', import.meta.url)
    fs.writeFileSync(built, '\\n' + fs.readFileSync(built))`
  const { run } = await compiled({ sourceMap: true }, rebuild)
  expect(await run('main.mjs')).toEqual([null, null])
})

test('a broken map gives no line, and with none the built file has its own', async () => {
  const { root, run, write } = await compiled({ sourceMap: true })
  const map = readFileSync(join(root, 'dist/work.js.map'), 'utf8')
  write('dist/work.js.map', map.slice(0, 50))
  expect(await run('main.mjs')).toEqual([null, null])
  rmSync(join(root, 'dist/work.js.map'))
  expect(await run('main.mjs')).toEqual(['dist/work.js:2', 'dist/work.js:3'])
})

test('a minified bundle that holds the ORM and this package has the lines of its source', async () => {
  const { root, run } = await project({ 'work.ts': WORK, 'main.mjs': main('work.ts') })
  buildSync({
    entryPoints: [join(root, 'main.mjs')],
    outfile: join(root, 'out/main.mjs'),
    bundle: true,
    minify: true,
    sourcemap: true,
    platform: 'node',
    format: 'esm',
    external: ['pg', 'mysql2', 'postgres', '@neondatabase/*'],
  })
  expect(await run('out/main.mjs')).toEqual(linesIn('work.ts'))
})

test('tsx has the lines of the source', async () => {
  const { run } = await project({ 'work.mts': WORK, 'main.mjs': main('work.mts') })
  expect(await run('main.mjs', { flags: ['--import', 'tsx'] })).toEqual(linesIn('work.mts'))
})

test.for([
  `server.ssrLoadModule('/work.ts')`,
  `server.ssrLoadModule('/work.ts?split')`,
  `(server.environments.ssr.runner.clearCache(), server.environments.ssr.runner.import('/work.ts'))`,
])('in Vite, %s has true lines before and after an edit', async (load) => {
  const { run } = await project({
    'work.ts': WORK,
    'main.mjs': `import fs from 'node:fs'
      import { createServer } from 'vite'
      import { db, pool, print, sites } from './db.mjs'
      const root = import.meta.dirname
      const options = { middlewareMode: true, ws: false, watch: null }
      const server = await createServer({ root, logLevel: 'silent', server: options })
      const edit = () => {
        // The code that runs stays the same, and only its map changes.
        fs.writeFileSync(root + '/work.ts', 'interface Empty {}\\n' + fs.readFileSync(root + '/work.ts'))
        server.environments.ssr.moduleGraph.invalidateAll()
        return ${load}
      }
      await (await ${load}).work(db, pool)
      const second = await edit()
      const third = await edit()
      await third.work(db, pool)
      await second.work(db, pool)
      await server.close()
      print(sites)`,
  })
  expect(await run('main.mjs')).toEqual([0, 2, 1].flatMap((shift) => linesIn('work.ts', shift)))
})

test('evaluated code with no map has no line, and V8’s coverage stays whole', async () => {
  const { root, run } = await project({
    'main.mjs': `import { pool, print, sites } from './db.mjs'
      const code = 'setImmediate(() => pool.query("select 1").then(done))\\n//# sourceURL=' + import.meta.filename
      await new Promise((done) => new Function('pool', 'done', code)(pool, done))
      print(sites)`,
  })
  expect(await run('main.mjs')).toEqual([null])
  const folder = join(root, 'coverage')
  await run('main.mjs', { env: { NODE_V8_COVERAGE: folder } })
  const { result } = JSON.parse(readFileSync(join(folder, readdirSync(folder)[0]), 'utf8'))
  const { functions } = result.find(({ url }) => url.endsWith('/main.mjs'))
  expect(functions[0].isBlockCoverage).toBe(true)
})
