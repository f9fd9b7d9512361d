import { escapeControls } from '../../base/text.js'
import type { Advice, Plan } from '../../core/types.js'
import { print, printJson } from '../../terminal/screen.js'
import { type Command, EXIT, hasOutcome } from './client.js'

const WHERE_IDS_ARE =
  'It takes the id of a statement, from ps, errors, requests ID, or "slowest" in timings --json.'

export const explain: Command = async (client, { json, analyze }, id) => {
  const path = `statements/${encodeURIComponent(id)}`
  const plan = analyze
    ? await client<Plan>('POST', `${path}/analyze`, hasOutcome)
    : await client<Plan>('GET', `${path}/plan`, hasOutcome)
  const advice =
    plan.outcome === 'ok' ? await client<Advice>('GET', `${path}/advice`, hasOutcome) : plan
  if (json) printJson({ plan, advice })
  else if (plan.outcome !== 'ok') {
    const hint = plan.outcome === 'not-found' ? [WHERE_IDS_ARE] : []
    print([escapeControls(`${plan.outcome}: ${plan.reason}`), ...hint])
  } else {
    const warning = plan.warning ? [`Note: ${plan.warning}.`] : []
    print(
      [
        ...plan.plan.split('\n'),
        ...warning,
        '',
        ...(plan.summary ? [plan.summary, ''] : []),
        ...adviceLines(advice),
      ].map(escapeControls),
    )
  }
  return plan.outcome === 'ok' ? EXIT.ok : EXIT.negative
}

function adviceLines(advice: Advice): string[] {
  if (advice.outcome !== 'ok') return [`No index advice: ${advice.reason}.`]
  const note = advice.warning ? [`Note: ${advice.warning}.`] : []
  if (advice.indexes.length === 0) return ['No index to advise.', ...note]
  const lines = advice.indexes.flatMap(
    ({ sql, steps = [sql], reason, verified, costBefore, costAfter }) => [
      `-- ${reason}`,
      verified
        ? `-- With it, the planner's cost goes from ${costBefore} to ${costAfter}.`
        : '-- Not verified with HypoPG.',
      ...steps,
    ],
  )
  return [...lines, ...note]
}
