// What `dev` prints beside its command's output. It uses stderr, so that the command's stdout can still be piped.
import { after } from '../base/signals.js'
import type { Sign } from '../check/report.js'
import { Signs } from '../check/signs.js'
import type { MergedFinding } from '../core/types.js'
import { withLoopsTogether } from '../findings/kinds.js'
import { findingLines } from '../terminal/findings.js'
import { say } from '../terminal/screen.js'

/** A first page often needs no database, and the next one follows soon. */
const AFTER_RESPONSE_MS = 3000
const AFTER_START_MS = 60_000

export class Commentary {
  readonly #signs = new Signs()
  readonly #noProcess = after(AFTER_START_MS, () =>
    this.#doubt('no Node.js process of the command has listened, or loaded a database library.'),
  )
  #doubted = false

  connected(): void {
    clearTimeout(this.#noProcess)
  }

  found(findings: MergedFinding[]): void {
    withLoopsTogether(findings).forEach((finding, at, all) => {
      console.error(`\nsql-monitor: ${findingLines(finding, all[at - 1]).join('\n')}\n`)
    })
  }

  hear(sign: Sign): void {
    const { saw, warnings } = this.#signs
    const known = saw.size + warnings.size
    this.#signs.add(sign)
    if (saw.size + warnings.size === known) return
    if ('warning' in sign) say(sign.warning)
    else if ('saw' in sign && sign.saw === 'response') after(AFTER_RESPONSE_MS, () => this.end())
    else if ('saw' in sign && sign.saw === 'statement' && this.#doubted)
      say('statements are seen now.')
  }

  end(): void {
    if (this.#signs.saw.has('response') && !this.#doubted)
      this.#doubt('requests have come, and no statement was seen.')
  }

  #doubt(what: string): void {
    if (this.#signs.saw.has('statement')) return
    this.#doubted = true
    say(what, ...this.#signs.whyNoStatement())
  }
}
