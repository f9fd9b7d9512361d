import { saveShop } from './actions'

export default function Page() {
  return <form action={saveShop} />
}
