import { type ChildProcess, fork } from 'node:child_process'
import { once } from 'node:events'
import { interval, median, printTable, shuffled } from './statistics.js'

const COMMON = [
  'log callback',
  'opentelemetry',
  'async context alone',
  'sketch',
  'monitor',
  'signal',
  'logging',
  'disabled',
  'second client',
  'unattached',
]
// The second bare process shows how far two equal contenders differ.
const CONTENDERS = {
  kysely: ['bare', 'bare again', 'empty plugin', ...COMMON],
  prisma: [
    'bare',
    'bare again',
    'empty extension',
    'watch(adapter)',
    'sketch with operations',
    ...COMMON,
  ],
}
// Short rounds, so that a change in the machine's speed meets all contenders alike.
const PER_ROUND = { kysely: 100, prisma: 50 }
// A contender idles between its turns. V8 would then shrink its heap and drop its compiled code, as
// it does to no busy process.
const NODE_OPTIONS = ['--no-memory-reducer']

export interface Plan {
  /** New processes for all contenders, since one process's luck with the compiler lasts. */
  generations: number
  rounds: number
  warmUp: number
  only?: string[]
}

async function reply(child: ChildProcess) {
  const exited = new AbortController()
  const fail = () => exited.abort()
  child.once('exit', fail)
  const [message] = await once(child, 'message', { signal: exited.signal })
  child.off('exit', fail)
  return message
}

export async function compare(
  orm: keyof typeof CONTENDERS,
  url: string,
  plan: Plan,
): Promise<void> {
  const names = CONTENDERS[orm].filter(
    (name) => name === 'bare' || (plan.only?.includes(name) ?? true),
  )
  const results = Object.fromEntries(
    names.map((name) => [name, [] as { cpuUs: number; perSecond: number }[]]),
  )
  for (let generation = 0; generation < plan.generations; generation++) {
    const children: ChildProcess[] = []
    const run = (index: number, message: number | string) => {
      children[index].send(message)
      return reply(children[index])
    }
    for (const name of names) {
      const options = { execArgv: NODE_OPTIONS, env: { ...process.env, NODE_ENV: 'production' } }
      await reply(
        children[children.push(fork('bench/.build/contender.js', [orm, name, url], options)) - 1],
      )
    }
    await Promise.all(names.map((_, index) => run(index, plan.warmUp)))
    await Promise.all(names.map((_, index) => run(index, 'start')))
    for (let round = 0; round < plan.rounds; round++) {
      for (const index of shuffled([...names.keys()])) await run(index, PER_ROUND[orm])
    }
    for (const [index, name] of names.entries()) results[name].push(await run(index, 'report'))
    const figures = names.map((name) => results[name][generation].cpuUs.toFixed(1))
    console.error(`${orm}, generation ${generation + 1}, CPU µs: ${figures.join(' ')}`)
    await Promise.all(children.map((child) => child.kill() && once(child, 'exit')))
  }

  const ratios = (name: string, figure: 'cpuUs' | 'perSecond', base = 'bare') =>
    results[name].map((result, at) => result[figure] / results[base][at][figure])
  printTable(
    [
      `${orm}, ${url === 'memory' ? 'in memory' : 'PostgreSQL'}`,
      'CPU µs',
      'CPU ratio',
      'per second',
      'throughput ratio',
    ],
    names.map((name) => [
      name,
      median(results[name].map(({ cpuUs }) => cpuUs)).toFixed(1),
      name === 'bare' ? 1 : interval(ratios(name, 'cpuUs')),
      median(results[name].map(({ perSecond }) => perSecond)).toFixed(0),
      name === 'bare' ? 1 : interval(ratios(name, 'perSecond')),
    ]),
  )
  if (!results['empty extension']) return
  printTable(
    ['against the empty extension', 'CPU ratio'],
    ['sketch with operations', 'monitor']
      .filter((name) => name in results)
      .map((name) => [name, interval(ratios(name, 'cpuUs', 'empty extension'))]),
  )
}
