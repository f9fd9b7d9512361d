// npm run bench -- [--part micro|memory|postgres] [--orm kysely|prisma] [--only monitor,signal]
//                  [--generations 6] [--rounds 100] [--warm-up 16000]
import { execFileSync } from 'node:child_process'
import { cpus } from 'node:os'
import { parseArgs } from 'node:util'
import { buildSync } from 'esbuild'
import pg from 'pg'
import { shopTables } from '../prisma/tables.js'
import { startPostgres } from '../scripts/servers/postgres.js'
import { compare } from './orms.js'

const text = { type: 'string' } as const
const { values: flags } = parseArgs({
  options: { part: text, orm: text, only: text, generations: text, rounds: text, 'warm-up': text },
})
const plan = {
  generations: Number(flags.generations ?? 6),
  rounds: Number(flags.rounds ?? 100),
  warmUp: Number(flags['warm-up'] ?? 16_000),
  only: flags.only?.split(','),
}
const wanted = (part: string) => (flags.part ?? part) === part
const orms = (['kysely', 'prisma'] as const).filter((orm) => (flags.orm ?? orm) === orm)

// Contenders run as plain JavaScript, with no loader in their process.
buildSync({
  entryPoints: ['bench/contender.ts', 'bench/micro.ts'],
  outdir: 'bench/.build',
  bundle: true,
  packages: 'external',
  format: 'esm',
  platform: 'node',
})
console.log(`Node ${process.version}, ${cpus().length} × ${cpus()[0].model}\n`)

if (wanted('micro')) execFileSync(process.execPath, ['bench/.build/micro.js'], { stdio: 'inherit' })
if (wanted('memory')) for (const orm of orms) await compare(orm, 'memory', plan)
if (wanted('postgres')) {
  const server = await startPostgres()
  try {
    const owner = new pg.Client(server.config)
    await owner.connect()
    await owner.query(shopTables('postgres').join(';'))
    await owner.end()
    for (const orm of orms) await compare(orm, server.url, plan)
  } finally {
    await server.stop()
  }
}
