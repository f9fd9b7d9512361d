import { sqlMonitor } from 'sql-monitor'
import { expect, test } from 'vitest'
import { viaKysely, viaPrisma } from '../../fixtures/wrapper.js'
import { onPostgres, open } from '../../support/app.js'

const cases = onPostgres.flatMap((target) => [
  { ...target, callSites: true, file: 'wrapper.ts' },
  { ...target, callSites: { skip: ['fixtures/wrapper'] }, file: 'call-site.test.ts' },
  { ...target, callSites: { skip: [/nothing/, /wrapper\.ts$/g] }, file: 'call-site.test.ts' },
])

test.for(cases)(
  '$name: with callSites $callSites, the site is in $file',
  async ({ callSites, file, ...target }) => {
    const { db, prisma, ended } = await open(target, { callSites })
    const query = db ? viaKysely : viaPrisma
    const work = async (client) => {
      await query(client, 'select 1')
      await query(client, 'select 2')
    }
    await work(db ?? prisma)
    await (db ? db.transaction().execute(work) : prisma.$transaction(work))
    const sites = ended.filter(({ kind }) => kind === 'read').map(({ callSite }) => callSite)
    expect(sites).toEqual(Array(4).fill(expect.stringContaining(`${file}:`)))
    expect(new Set(sites).size).toBe(file === 'wrapper.ts' ? 1 : 2)
  },
)

test.for([[{ skip: [1] }], [{ skips: [] }], [{ skip: [''] }], ['lib']])(
  'callSites: %o is refused',
  ([callSites]) => {
    expect(() => sqlMonitor({ callSites })).toThrow('"callSites"')
  },
)
