import { expect, test } from 'vitest'
import { recording } from '../support/app.js'
import { attachables } from '../support/attachable.js'
import { createDatabase, servers } from '../support/databases.js'
import { programs, run } from '../support/programs.js'
import { node } from '../support/run.js'

const seed = Number(process.env.SQL_MONITOR_SEED ?? 34)
const COUNT = Number(process.env.SQL_MONITOR_PROGRAMS ?? 30)
const STORED = 'select id, label from samples order by id'
/** What the plugin alone cannot do, and that a Prisma transaction from before the monitor is not seen. */
const EXPECTED_WARNING = /monitor.watch\((?:sql|pool|adapter)\)/

test.for(attachables.filter(({ database }) => database !== 'mysql' || servers.mysql))(
  '$name: random programs get and store the same with the monitor as without',
  async (attachable) => {
    const { name, database } = attachable
    // Neon's driver takes long to log in.
    const count = name.includes('Neon') ? Math.ceil(COUNT / 3) : COUNT
    const [bare, watched] = [await createDatabase(database), await createDatabase(database)]
    const given = JSON.stringify({ name, config: bare.config, seed, count })
    const unmonitored = node(['--import', 'tsx', 'test/fixtures/unmonitored.ts', given])

    const all = programs(seed, count)
    const { monitor, errors, ended } = recording()
    const results = []
    for (const [index, program] of all.entries())
      results.push(
        await run(attachable, watched.config, program, index, ({ attach }) => attach(monitor)),
      )

    const { code, stdout, stderr } = await unmonitored
    expect(code, stderr).toBe(0)
    // An error may name its database.
    const expected = JSON.parse(stdout.replaceAll(bare.config.database, watched.config.database))
    for (const [index, program] of all.entries())
      expect(results[index], JSON.stringify(program)).toEqual(expected[index])
    expect(await watched.ask(STORED)).toEqual(await bare.ask(STORED))
    expect(ended.length).toBeGreaterThan(count)
    expect([monitor.inFlight(), monitor.transactions()]).toEqual([[], []])
    expect(errors.filter(({ message }) => !EXPECTED_WARNING.test(message))).toEqual([])
  },
)
