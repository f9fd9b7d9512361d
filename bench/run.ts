// npm run bench -- [--part postgres|start|console|micro] [--load kysely-select,…] [--only monitor,…]
//                  [--generations 3] [--rounds 70] [--warm-up 80] [--floors] [--against path/to/dist,…]

import { execFileSync } from 'node:child_process'
import { cpus } from 'node:os'
import { parseArgs } from 'node:util'
import { buildSync } from 'esbuild'
import pg from 'pg'
import { shopTables } from '../prisma/tables.js'
import { startPostgres } from '../scripts/servers/postgres.js'
import { canPin, pin } from './cores.js'
import { LOADS } from './loads.js'
import { compare } from './orms.js'
import { compareStarts } from './start.js'

const text = { type: 'string' } as const
const { values: flags } = parseArgs({
  options: {
    part: text,
    load: text,
    only: text,
    generations: text,
    rounds: text,
    'warm-up': text,
    floors: { type: 'boolean' },
    against: text,
  },
})
const plan = {
  generations: Number(flags.generations ?? 3),
  rounds: Number(flags.rounds ?? 70),
  warmUp: Number(flags['warm-up'] ?? 80),
  only: flags.only?.split(','),
  floors: flags.floors ?? false,
  against: flags.against?.split(',') ?? [],
}
const wanted = (part: string) => flags.part?.split(',').includes(part) ?? part !== 'micro'

// Contenders run as plain JavaScript, with no loader in their process.
buildSync({
  entryPoints: ['contender', 'first-statement', 'micro', 'console', 'viewers'].map(
    (name) => `bench/${name}.ts`,
  ),
  outdir: 'bench/.build',
  bundle: true,
  packages: 'external',
  format: 'esm',
  platform: 'node',
})
console.log(`Node ${process.version}, ${cpus().length} × ${cpus()[0].model}\n`)

for (const part of ['micro', 'console'].filter(wanted))
  execFileSync(process.execPath, [`bench/.build/${part}.js`], { stdio: 'inherit' })
if (wanted('postgres') || wanted('start')) {
  const server = await startPostgres()
  try {
    const owner = new pg.Client(server.config)
    await owner.connect()
    await owner.query(shopTables('postgres').join(';'))
    const { rows } = await owner.query("select pg_read_file('postmaster.pid') as lines")
    await owner.end()
    if (!canPin) console.log('Client and database share their cores here, so expect more noise.\n')
    if (wanted('start')) compareStarts(server.url, plan)
    const loads = flags.load?.split(',') ?? Object.keys(LOADS)
    for (const load of wanted('postgres') ? loads : []) {
      // The database's one core would limit the throughput, and hide what a contender costs.
      pin(Number.parseInt(rows[0].lines, 10), LOADS[load].work === 'express' ? 'any' : 'database')
      await compare(load, server.url, plan)
    }
  } finally {
    await server.stop()
  }
}
