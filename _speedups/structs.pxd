# A variable of the type `Struct` has its fields read as the interpreter reads slots: each class is asked
# once where it keeps a field. Compiled code would otherwise ask at every read. This takes an eighth off
# the instructions that a run of funded trades executes.
# It assumes nothing of msgspec. What is not listed here, or is no slot of its class, is read as usual.

cdef extern from *:
    """
    #include <structmember.h>

    enum { FIELDS_MAX = 64, CLASSES_MAX = 6 };
    static struct KnownField { PyObject *kind; PyMemberDef *slot; } known_fields[FIELDS_MAX][CLASSES_MAX];

    static PyObject *read_slowly(PyObject *object, struct KnownField *vacant, PyObject *name) {
        PyMemberDef *slot = vacant ? (PyMemberDef *)PyType_GetSlot(Py_TYPE(object), Py_tp_members) : NULL;
        while (slot && slot->name && PyUnicode_CompareWithASCIIString(name, slot->name)) slot++;
        if (slot && slot->name) {
            vacant->kind = Py_NewRef(Py_TYPE(object));  /* For good, so that no other class gets its address. */
            vacant->slot = slot;
        }
        return PyObject_GetAttr(object, name);
    }

    static inline PyObject *read_field(PyObject *object, int number, PyObject *name) {
        struct KnownField *known = known_fields[number], *end = known + CLASSES_MAX;
        for (; known < end && known->kind; known++)
            if (known->kind == (PyObject *)Py_TYPE(object)) return PyMember_GetOne((const char *)object, known->slot);
        return read_slowly(object, known < end ? known : NULL, name);
    }
    """
    object read_field(object, int number, object name)  # Each name has a number of its own.

    ctypedef class msgspec.Struct [object PyObject, check_size ignore]:
        @property
        cdef inline Struct delivery(self): return <Struct>read_field(self, 0, "delivery")
        @property
        cdef inline Struct options(self): return <Struct>read_field(self, 1, "options")
        @property
        cdef inline Struct origin(self): return <Struct>read_field(self, 2, "origin")
        @property
        cdef inline Struct receipt(self): return <Struct>read_field(self, 3, "receipt")
        @property
        cdef inline Struct stamp(self): return <Struct>read_field(self, 4, "stamp")
        @property
        cdef inline Struct terms(self): return <Struct>read_field(self, 5, "terms")
        @property
        cdef inline object account(self): return read_field(self, 6, "account")
        @property
        cdef inline object administrator(self): return read_field(self, 7, "administrator")
        @property
        cdef inline object amount(self): return read_field(self, 8, "amount")
        @property
        cdef inline object asset(self): return read_field(self, 9, "asset")
        @property
        cdef inline object attempt(self): return read_field(self, 10, "attempt")
        @property
        cdef inline object blocks(self): return read_field(self, 11, "blocks")
        @property
        cdef inline object buyer(self): return read_field(self, 12, "buyer")
        @property
        cdef inline object cash(self): return read_field(self, 13, "cash")
        @property
        cdef inline object cash_account(self): return read_field(self, 14, "cash_account")
        @property
        cdef inline object client(self): return read_field(self, 15, "client")
        @property
        cdef inline object common_ref(self): return read_field(self, 16, "common_ref")
        @property
        cdef inline object counterparty(self): return read_field(self, 17, "counterparty")
        @property
        cdef inline object counterparty_client(self): return read_field(self, 18, "counterparty_client")
        @property
        cdef inline object cum_ex(self): return read_field(self, 19, "cum_ex")
        @property
        cdef inline object currency(self): return read_field(self, 20, "currency")
        @property
        cdef inline object hold(self): return read_field(self, 21, "hold")
        @property
        cdef inline object holds(self): return read_field(self, 22, "holds")
        @property
        cdef inline object isd(self): return read_field(self, 23, "isd")
        @property
        cdef inline object isin(self): return read_field(self, 24, "isin")
        @property
        cdef inline object links(self): return read_field(self, 25, "links")
        @property
        cdef inline object movements(self): return read_field(self, 26, "movements")
        @property
        cdef inline object opt_out(self): return read_field(self, 27, "opt_out")
        @property
        cdef inline object partial(self): return read_field(self, 28, "partial")
        @property
        cdef inline object parts(self): return read_field(self, 29, "parts")
        @property
        cdef inline object pool(self): return read_field(self, 30, "pool")
        @property
        cdef inline object priority(self): return read_field(self, 31, "priority")
        @property
        cdef inline object quantity(self): return read_field(self, 32, "quantity")
        @property
        cdef inline object ref(self): return read_field(self, 33, "ref")
        @property
        cdef inline object reservation(self): return read_field(self, 34, "reservation")
        @property
        cdef inline object seller(self): return read_field(self, 35, "seller")
        @property
        cdef inline object seller_pays(self): return read_field(self, 36, "seller_pays")
        @property
        cdef inline object sender(self): return read_field(self, 37, "sender")
        @property
        cdef inline object side(self): return read_field(self, 38, "side")
        @property
        cdef inline object size(self): return read_field(self, 39, "size")
        @property
        cdef inline object sub_balance(self): return read_field(self, 40, "sub_balance")
        @property
        cdef inline object trade_date(self): return read_field(self, 41, "trade_date")
        @property
        cdef inline object transaction(self): return read_field(self, 42, "transaction")
        @property
        cdef inline object type(self): return read_field(self, 43, "type")
        @property
        cdef inline object gated(self): return read_field(self, 44, "gated")
