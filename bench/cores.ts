// A production server shares no core with its database. Where they do share, equal processes differ
// by several points, by how the scheduler happens to place them.
import { execFileSync, spawnSync } from 'node:child_process'

const taskset = (...args: string[]) => spawnSync('taskset', args, { encoding: 'utf8' })

function allowedCores(): number[] {
  const { status, stdout } = taskset('-cp', `${process.pid}`)
  if (status !== 0) return []
  return (stdout.split(':').at(-1) ?? '').split(',').flatMap((range) => {
    const [first, last = first] = range.split('-').map(Number)
    return Array.from({ length: last - first + 1 }, (_, at) => first + at)
  })
}

const cores = allowedCores()
const CORES = { client: cores.slice(0, 1), database: cores.slice(1), any: cores }

/** It takes Linux's `taskset`, and two cores. */
export const canPin = cores.length >= 2

/** Moves a process, with the children that it starts from now on. */
export function pin(pid: number, to: keyof typeof CORES): void {
  if (canPin) execFileSync('taskset', ['-acp', CORES[to].join(), `${pid}`], { stdio: 'ignore' })
}
