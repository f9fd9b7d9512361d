import assert from 'node:assert/strict'
import { type ChildProcess, fork } from 'node:child_process'
import { once } from 'node:events'
import { Agent, get } from 'node:http'
import { resolve } from 'node:path'
import { pin } from './cores.js'
import { CALLERS, FLOORS, LOADS, PER_REQUEST } from './loads.js'
import { interval, median, printTable, shuffled } from './statistics.js'

// A contender idles between its turns. V8 would then shrink its heap and drop its compiled code, as
// it does to no busy process.
const NODE_OPTIONS = ['--no-memory-reducer']
// Node 20's young generation is at its full size after the warm-up. Node 24's is larger, and would still
// grow during the turns of some contenders, with 14,000 page faults. V8 cuts this size to its maximum.
if (!process.version.startsWith('v20.')) NODE_OPTIONS.push('--min-semi-space-size=1024')

export interface Plan {
  /** New processes for all contenders, since one process's luck with the compiler lasts. */
  generations: number
  rounds: number
  /** In turns. */
  warmUp: number
  only?: string[]
  /** Whether the contenders that only mark a lower bound run too. */
  floors: boolean
  /** The `dist` folders of other builds, to run beside this one. */
  against: string[]
}

async function reply(child: ChildProcess) {
  const exited = new AbortController()
  const fail = () => exited.abort()
  child.once('exit', fail)
  const [message] = await once(child, 'message', { signal: exited.signal })
  child.off('exit', fail)
  return message
}

async function start(load: string, name: string, url: string, { against }: Plan) {
  const args = against.includes(name) ? [load, 'monitor', url, resolve(name)] : [load, name, url]
  const child = fork('bench/.build/contender.js', args, {
    execArgv: NODE_OPTIONS,
    env: { ...process.env, NODE_ENV: 'production' },
  })
  const { port } = await reply(child)
  if (LOADS[load].work !== 'express') pin(child.pid, 'client')
  const agent = new Agent({ keepAlive: true })
  const tell = (message: number | string) => child.send(message) && reply(child)
  const request = () =>
    new Promise((answered, reject) => {
      get({ host: '127.0.0.1', port, path: '/users/1', agent }, (response) => {
        assert.equal(response.statusCode, 200)
        response.resume().on('end', answered)
      }).on('error', reject)
    })
  const overHttp = (statements: number) => {
    let left = statements / PER_REQUEST
    const caller = async () => {
      while (left-- > 0) await request()
    }
    return Promise.all(Array.from({ length: CALLERS }, caller))
  }
  const stop = () => child.kill() && once(child, 'exit').finally(() => agent.destroy())
  return { name, ms: 0, tell, run: port ? overHttp : tell, stop }
}

export async function compare(load: string, url: string, plan: Plan): Promise<void> {
  const { contenders, turn, driver } = LOADS[load]
  // Earlier builds cannot watch another driver.
  const against = driver ? [] : plan.against
  const isWanted = (name: string) =>
    plan.only?.includes(name) ?? (plan.floors || !FLOORS.includes(name))
  const names = [...contenders.filter((name) => name === 'bare' || isWanted(name)), ...against]
  const results = Object.fromEntries(
    names.map((name) => [name, [] as { cpuUs: number; perSecond: number }[]]),
  )
  const statements = plan.rounds * turn
  for (let generation = 0; generation < plan.generations; generation++) {
    const all = await Promise.all(names.map((name) => start(load, name, url, plan)))
    await Promise.all(all.map(({ run }) => run(plan.warmUp * turn)))
    await Promise.all(all.map(({ tell }) => tell('start')))
    for (let round = 0; round < plan.rounds; round++) {
      for (const each of shuffled(all)) {
        const started = performance.now()
        await each.run(turn)
        each.ms += performance.now() - started
      }
    }
    for (const { name, tell, ms } of all) {
      const { cpuUs, recorded = statements } = await tell('report')
      // Prisma may merge a few calls into one statement.
      assert(
        recorded <= statements && recorded > 0.98 * statements,
        `${name} recorded ${recorded} of ${statements}`,
      )
      results[name].push({ cpuUs: cpuUs / statements, perSecond: (statements * 1000) / ms })
    }
    await Promise.all(all.map(({ stop }) => stop()))
  }

  const ratios = (name: string, figure: 'cpuUs' | 'perSecond', base = 'bare') =>
    name === base || !results[base]
      ? ''
      : interval(results[name].map((result, at) => result[figure] / results[base][at][figure]))
  printTable(
    [load, 'CPU µs', 'CPU ratio', 'to async context', 'per second', 'throughput ratio'],
    names.map((name) => [
      name,
      median(results[name].map(({ cpuUs }) => cpuUs)).toFixed(1),
      ratios(name, 'cpuUs'),
      ratios(name, 'cpuUs', 'async context'),
      median(results[name].map(({ perSecond }) => perSecond)).toFixed(0),
      ratios(name, 'perSecond'),
    ]),
  )
}
