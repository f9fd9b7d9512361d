import { createInterface } from 'node:readline/promises'
import { escapeControls } from '../../base/text.js'
import { counted } from '../../base/words.js'
import { paint, printJson } from '../../terminal/screen.js'
import type { Sweep } from '../answers.js'
import { type Command, EXIT, Failure, hasOutcome, queryOf } from './client.js'

export const cancelAll: Command = async (client, { route, shape, yes, json }, id) => {
  if (id !== '' || (route ?? shape) === undefined)
    throw new Failure(
      EXIT.usage,
      'cancel takes one id, as ps shows it, or else --route or --shape.',
    )
  const query = queryOf({ route, fingerprint: shape })
  const { count } = await client<{ count: number }>(
    'GET',
    `matching${query}`,
    (body) => 'count' in Object(body),
  )
  console[json ? 'error' : 'log'](`${counted(count, 'statement')} in flight will be cancelled.`)
  const goesOn = count > 0 && (yes || !process.stdin.isTTY || (await confirmed()))
  const result: Sweep = goesOn
    ? await client<Sweep>('POST', `cancel${query}`, hasOutcome)
    : { outcome: 'failed', cancelled: 0, reason: count > 0 ? 'you said no' : 'none matches' }
  const good = result.outcome === 'cancelled'
  const text = `cancelled ${result.cancelled}${result.reason ? `; ${result.reason}` : ''}`
  if (json) printJson(result)
  else console.log(paint(good ? 'green' : 'red', escapeControls(text)))
  return good ? EXIT.ok : EXIT.negative
}

async function confirmed(): Promise<boolean> {
  const terminal = createInterface({ input: process.stdin, output: process.stderr })
  const answer = await terminal.question('Go on? [y/N] ').finally(() => terminal.close())
  return /^y(?:es)?$/i.test(answer.trim())
}
