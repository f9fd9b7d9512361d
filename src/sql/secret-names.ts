// The names that are secret by default.

const CLEARLY =
  /passw(?:or)?d|pass_?phrase|(?:^|_)pwd|pwd$|secret(?!ar[yi])|token(?!i[sz][eai])|(?:api|private|access)[_-]?key/i

// The patterns below read a name as words in lower case, with a space on each side of every word.
const oneOf = (list: string) => `(?:${list.trim().split(/\s+/).join('|')})`
const SECRET_WORDS = new RegExp(
  ` ${oneOf(`credentials? [th]?otps? pins? passcodes? pass salt cvv cvc jwt bearer mnemonic dsn cookies?
    encrypted ciphertext
    ${oneOf(`backup recovery invite invitation verification verify reset auth authorization confirm
      confirmation security access activation login magic mfa 2fa factor device unlock pin otp`)}\\s?codes?
    ${oneOf(`hashed encryption decryption crypto cipher signing hmac master license licence session ssh
      webhook client consumer auth app stream recovery reset shared account priv`)}\\s?keys?
    key\\s?(?:hash|digest|material) code\\s?(?:hash|verifier) seed\\s?phrase connection\\s?(?:string|url|uri)`)} `,
)
/** These say something about a secret, and are none. */
const ABOUT_ONE = / (?:ids?|at|type|count|enabled|required|verified|attempts) $/

const SECRET_TABLE = new RegExp(
  `${CLEARLY.source}| ${oneOf(`o\\s?auth\\d? credentials? verifications? [th]?otps? mfa 2fa two\\s?factors? vaults?
    resets? invites? invitations? magic\\s?links? sessions? jwks`)} `,
)
const HOLDS_THE_SECRET =
  / (?:hash|hashed|digest|codes?|value|key|identifier|sid|data|payload|content) $/

const wordsOf = (name: string) =>
  ` ${name
    .slice(0, 200)
    .replace(/([a-z\d])(?=[A-Z])|([A-Z])(?=[A-Z][a-z])/g, '$1$2 ')
    .replace(/[^A-Za-z\d]+/g, ' ')
    .toLowerCase()} `

export function isSecretColumn(column: string, table?: string): boolean {
  if (CLEARLY.test(column)) return true
  const name = wordsOf(column)
  if (SECRET_WORDS.test(name)) return !ABOUT_ONE.test(name)
  if (table === undefined) return false
  const owner = wordsOf(table)
  // In a session store, the id is what the cookie holds.
  if (name === ' session id ') return / sessions? $/.test(owner)
  if (!HOLDS_THE_SECRET.test(name)) return false
  return CLEARLY.test(table) || SECRET_TABLE.test(owner) || SECRET_WORDS.test(owner)
}

/** Functions that take a key or a password. All their arguments are hidden, since the others are what it protects. */
export const TAKES_SECRETS =
  /^(?:pgp_(?:sym|pub)_\w+|(?:aes_|des_)?(?:en|de)crypt(?:_iv|by\w+)?|crypt|hmac|kdf|old_password|pwd(?:encrypt|compare)|crypto_\w+|(?:create|update)_secret|dblink_connect\w*)$/i
