// What the monitor adds to the start of a process.
import { execFileSync } from 'node:child_process'
import { resolve } from 'node:path'
import type { Plan } from './orms.js'
import { median, printTable, shuffled } from './statistics.js'

const PROCESSES_PER_GENERATION = 7

export function compareStarts(url: string, { against, generations }: Plan): void {
  for (const orm of ['kysely', 'prisma']) {
    const builds = ['', 'dist', ...against].map((build) => ({ build, runs: [] }))
    for (let round = 0; round < PROCESSES_PER_GENERATION * generations; round++) {
      for (const { build, runs } of shuffled(builds)) {
        const args = ['bench/.build/first-statement.js', orm, url, build && resolve(build)]
        runs.push(JSON.parse(execFileSync(process.execPath, args, { encoding: 'utf8' })))
      }
    }
    const added = (runs, figure: string) =>
      median(runs.map((run, at) => run[figure] - builds[0].runs[at][figure])).toFixed(1)
    printTable(
      [`${orm}-start`, 'import and set-up add, CPU ms', 'the first statement adds, CPU ms'],
      builds.slice(1).map(({ build, runs }) => [build, added(runs, 'setUp'), added(runs, 'first')]),
    )
  }
}
