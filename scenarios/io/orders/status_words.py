"""What the words in a column of statuses, and the marks in a column such as "Cancelled at", say of an order."""

import re

from scenarios.model.headings import plain, vocabulary, words
from scenarios.model.schema import NO_VALUE

CANCELLED = vocabulary(
    "cancelled canceled cancel void voided failed trash draft rejected declined storniert storno abgebrochen "
    "fehlgeschlagen cancelado cancelada anulado anulada rechazado rechazada recusado annule annulee echoue echouee"
)
RETURNED = vocabulary(
    "returned return returning refunded refund restocked devuelto devuelta reembolsado reembolsada devolvido "
    "estornado rembourse remboursee retourne retournee erstattet ruckerstattet retourniert retoure "
    "reembolso estorno devolucion devolucao remboursement erstattung ruckerstattung"
)
_OTHER_STATUSES = vocabulary(
    "shipped delivered complete completed processing pending paid closed open enviado enviada entregado entregada "
    "entregue pagado pago pendiente pendente completado concluido aprovado recibido abierta archivada cerrada "
    "empaquetado enviar faturado livre livree expedie expediee paye payee terminee attente cours versendet geliefert"
)
# An order that is partly refunded, or whose return is only asked for, was still delivered.
# "Contra reembolso" and "contre remboursement" mean cash on delivery.
_QUALIFIERS = vocabulary(
    "partially partial partly not no requested denied parcial parcialmente partiel partiellement "
    "teilweise nao non nicht solicitado solicitada demande demandee angefordert beantragt contra contre"
)
_UNMARKED = NO_VALUE | vocabulary("false f no n nat non nein nao falso faux falsch nil") | {"não", "not cancelled"}
# Zero in any spelling, and the dates that databases write for none.
_ZERO = re.compile(r"0[0.,:/ t+z-]*$|(0001-01-01|1753-01-01|1899-12-3[01]|1900-01-01|1970-01-01|9999-12-31)")

AWAITING_PAYMENT = (
    "pending payment",
    "awaiting payment",
    "unpaid",
    "pendiente de pago",
    "aguardando pagamento",
    "en attente de paiement",
    "en attente de virement bancaire",
    "en attente du paiement par chèque",
    "awaiting bank wire payment",
    "awaiting check payment",
    "zahlung ausstehend",
    "payment error",
    "erreur de paiement",
    "error en pago",
    "error en el pago",
    "erro no pagamento",
    "zahlungsfehler",
)
WOOCOMMERCE_UNPAID = ("pending", "on-hold")
_WOOCOMMERCE = frozenset(
    map(plain, (*WOOCOMMERCE_UNPAID, "pending payment", "processing", "completed", "cancelled", "refunded", "failed"))
) | {"draft", "checkoutdraft", "trash"}


def says(status_words: frozenset[str], status: str) -> bool:
    """Tell whether a status has one of the words, and nothing that takes it back."""
    own = set(words(status))
    return bool(own & status_words) and not own & _QUALIFIERS


def is_status(text: str) -> bool:
    """Tell whether a text reads like the status of an order."""
    return not (CANCELLED | RETURNED | _OTHER_STATUSES).isdisjoint(words(text))


def is_marked(text: str) -> bool:
    """Tell whether a cell of a column such as "Cancelled at" says that it happened."""
    return text.casefold() not in _UNMARKED and not _ZERO.match(text.casefold())


def status_key(status: str) -> str:
    """Return the form in which statuses are compared, without the prefix that WooCommerce's database gives them."""
    return plain(status.removeprefix("wc-"))


def are_woocommerce(statuses: set[str], has_billing: bool) -> bool:
    """Tell whether these are WooCommerce's statuses, among which "pending" and "on hold" both await payment.

    Other shops use the same words for paid orders, so one of its own spellings or a billing address must bear it out.
    """
    keys = set(map(status_key, statuses))
    has_own_spelling = any(one.startswith("wc-") or one in ("on-hold", "Pending payment") for one in statuses)
    return has_own_spelling or (has_billing and keys <= _WOOCOMMERCE and bool(keys & {"processing", "completed"}))
