// Where the time went, from the text of EXPLAIN ANALYZE. Its JSON would need a second run.
import { duration } from '../../base/duration.js'
import { counted, number } from '../../base/words.js'

const NODE =
  /^(\s*)(?:->\s+)?(.+?)\s+\(cost=\S+ rows=(\d+) width=\d+\) \(actual time=[\d.]+?\.\.([\d.]+) rows=([\d.]+) loops=(\d+)\)$/
const MANY_ROWS = 1000
const FAR_OFF = 10

interface Step {
  readonly name: string
  readonly depth: number
  readonly parent: Step | undefined
  /** How many processes run it side by side. */
  readonly workers: number
  readonly loops: number
  /** These two are for one loop. */
  readonly expected: number
  readonly rows: number
  ownMs: number
  details: string
}

function stepsIn(plan: string): Step[] {
  const steps: Step[] = []
  for (const line of plan.split('\n')) {
    const [, indent, name = '', expected, ms, rows, loops] = NODE.exec(line) ?? []
    const last = steps.at(-1)
    if (indent === undefined) {
      if (last) last.details += `${line}\n`
      continue
    }
    const parent = steps.findLast(({ depth }) => depth < indent.length)
    const launched = /Workers Launched: (\d+)/.exec(parent?.details ?? '')?.[1]
    const workers = launched ? Number(launched) + 1 : (parent?.workers ?? 1)
    const ownMs = (Number(ms) * Number(loops)) / Math.min(workers, Number(loops))
    if (parent) parent.ownMs -= ownMs
    steps.push({
      ...{ name, depth: indent.length, parent, workers, ownMs, details: '' },
      ...{ loops: Number(loops), expected: Number(expected), rows: Number(rows) },
    })
  }
  return steps
}

const most = (steps: Step[], measure: (step: Step) => number) =>
  steps.toSorted((a, b) => measure(b) - measure(a))[0]

const thrownAway = ({ details, loops }: Step) =>
  loops *
  Array.from(details.matchAll(/Rows Removed by [\w ]+: (\d+)/g)).reduce(
    (sum, [, rows]) => sum + Number(rows),
    0,
  )

/** A step under a limit, or on the inner side of a join, may have been stopped before its end. */
const mayStopEarly = ({ parent }: Step): boolean =>
  parent !== undefined &&
  !/^(?:Sort|Hash|HashAggregate|Aggregate)$/.test(parent.name) &&
  (/^(?:Limit|Merge .*Join)|Semi|Anti/.test(parent.name) || mayStopEarly(parent))

function error(step: Step): number {
  const { rows, expected, name } = step
  const fewer = mayStopEarly(step) || name.startsWith('Bitmap') ? 1 : expected / Math.max(rows, 1)
  return Math.max(rows, expected) * step.loops < MANY_ROWS
    ? 1
    : Math.max(rows / Math.max(expected, 1), fewer)
}

/** `plan` must hold no value that spans lines. */
export function summaryOf(plan: string): string {
  const steps = stepsIn(plan)
  const totalMs = Number(/Execution Time: ([\d.]+)/.exec(plan)?.[1] ?? 0)
  const sentences = [`It took ${duration(totalMs)}.`]
  const costliest = most(steps, ({ ownMs }) => ownMs)
  if (costliest) {
    const { name, ownMs, loops, workers } = costliest
    const runs = loops > workers ? ` in ${number(loops)} runs` : ''
    sentences.push(
      `The costliest step is ${name}, with ${duration(Math.min(ownMs, totalMs))}${runs}.`,
    )
  }
  const wasteful = most(steps, thrownAway)
  const kept = wasteful ? Math.round(wasteful.rows * wasteful.loops) : 0
  if (wasteful && thrownAway(wasteful) >= Math.max(MANY_ROWS, kept)) {
    const thrown = thrownAway(wasteful)
    sentences.push(
      `${wasteful.name} read ${counted(thrown + kept, 'row')}, and threw ${number(thrown)} of them away.`,
    )
  }
  // A wrong estimate carries upwards, so the deepest is its source.
  const misjudged = most(
    steps.filter((each) => error(each) >= FAR_OFF),
    ({ depth }) => depth,
  )
  if (misjudged) {
    sentences.push(
      `The planner's estimate is far off: it expected ${counted(misjudged.expected, 'row')} from ${misjudged.name}, and got ${number(Math.round(misjudged.rows))}.`,
    )
  }
  const spilled = steps.find(({ details }) =>
    /Disk(?: Usage)?: \d|Batches: (?!1\b)\d/.test(details),
  )
  if (spilled)
    sentences.push(`${spilled.name} spilled to disk, so it needs more work_mem or fewer rows.`)
  const jitMs = Number(/^\s*Timing: .*Total ([\d.]+) ms/m.exec(plan)?.[1] ?? 0)
  if (jitMs > totalMs / 4) sentences.push(`Compiling it (JIT) took ${duration(jitMs)}.`)
  return sentences.join(' ')
}
