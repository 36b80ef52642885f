# The kernel's prediction of each row, and how the row moves the peers of its region.

cdef enum:
    MOST_MULTIPLIED = 384  # rows, over which BLAS spreads the cost of packing a region's matrices


@cython.final
cdef class Region:
    # As in `process.RegionFit`
    cdef Covariances pilot
    cdef const double[:, ::1] inverse_root
    cdef const double[::1] whitened

    # As in `refitter.Neighbours`
    cdef Covariances peers
    cdef const double[:, ::1] unexplained, inverse
    cdef const double[::1] diagonal, duals, factors, offsets
    cdef Py_ssize_t start, n_peers

    def __init__(self, fit, neighbours, Encoder encoder):
        self.pilot = fit.covariances
        self.inverse_root, self.whitened = fit.inverse_root, fit.whitened
        require(self.pilot.width == encoder.width and self.pilot.n_labels == encoder.n_labels)
        if neighbours is not None:
            self.peers, self.unexplained, self.inverse = neighbours.conditional
            self.diagonal = neighbours.conditional.inverse.diagonal().copy()
            self.duals, self.factors = neighbours.duals, neighbours.factors
            self.offsets = neighbours.offsets
            self.start, self.n_peers = neighbours.start, self.peers.size

    cdef Py_ssize_t room_for(self, Py_ssize_t n_rows) noexcept nogil:
        cdef Py_ssize_t shared = self.pilot.room_for(n_rows)
        if self.n_peers:
            shared = max(shared, self.peers.room_for(n_rows))
        return n_rows * (1 + self.pilot.size + 2 * self.n_peers) + shared

    cdef void predict(self, Call call, Rows rows, double* room) noexcept nogil:
        cdef Py_ssize_t i, count = rows.count, size = self.pilot.size, n_peers = self.n_peers
        cdef double* variances = room
        cdef Matrix explained = Matrix(variances + count, count, size, size)
        cdef Matrix columns = Matrix(explained.data + count * size, count, n_peers, n_peers)  # k
        cdef Matrix influences = Matrix(columns.data + count * n_peers, count, n_peers, n_peers)
        cdef const double* own
        cdef Row* row
        room = influences.data + count * n_peers
        self.pilot.fill(rows, room, explained, variances)
        multiply_by_transpose(explained, matrix_of(self.inverse_root))
        for i in range(count):
            row, own = &call.rows[rows.chosen[i]], explained.data + i * size
            row.learners[KERNEL], row.correction = dot(size, own, &self.whitened[0]), 0
            variances[i] += row.noise - dot(size, own, own)
            row.error = sqrt(max(variances[i], row.noise))
        if n_peers == 0:
            return
        self.peers.fill(rows, room, columns, NULL)
        multiply(explained, matrix_of(self.unexplained), columns, True)
        multiply(columns, matrix_of(self.inverse), influences, False)
        for i in range(count):
            self.move_peers(
                call, rows.chosen[i], columns.data + i * n_peers, influences.data + i * n_peers,
                variances[i],
            )

    cdef void move_peers(
        self, Call call, Py_ssize_t place, const double* column, const double* influences,
        double variance,
    ) noexcept nogil:
        cdef Py_ssize_t i
        cdef Row* row = &call.rows[place]
        cdef const double* diagonal = &self.diagonal[0]
        cdef const double* factors = &self.factors[0]
        cdef const double* offsets = &self.offsets[0]
        cdef const double* duals = &self.duals[0]
        cdef double* moved = &call.moved[place, 0]
        cdef double* rates = &call.rates[place, 0]
        variance += row.extra_noise - dot(self.n_peers, influences, column)
        cdef double precision = 1 / max(variance, row.noise)  # 1 / v
        row.correction = dot(self.n_peers, column, duals)
        call.spans[place, 0], call.spans[place, 1] = self.start, self.start + self.n_peers
        for i in range(self.n_peers):
            rates[i] = factors[i] / (diagonal[i] + influences[i] * influences[i] * precision)
        for i in range(self.n_peers):
            moved[i] = offsets[i] + duals[i] * rates[i]
            rates[i] *= -influences[i] * precision


@cython.final
cdef class Posterior(Owner):
    cdef list kept  # the regions, which `regions` only points to
    cdef PyObject** regions
    cdef Py_ssize_t n_regions, most_peers, width

    # By cut. A child is another cut's place, or -1 less a region's.
    cdef const double[:, ::1] directions  # in the features
    cdef const double[::1] cuts, centres
    cdef const Py_ssize_t[:, ::1] children

    def __init__(self, process, neighbours, Encoder encoder):
        cdef Region region
        cdef Py_ssize_t place
        tree, kernel, fits = process.regions, process.kernel, process.fits
        self.kept = [Region(fit, neighbours.get(i), encoder) for i, fit in enumerate(fits.values())]
        self.n_regions, self.width = len(fits), encoder.width
        self.regions = <PyObject**>self.allocate(self.n_regions)
        for place, region in enumerate(self.kept):
            self.regions[place] = <PyObject*>region
            self.most_peers = max(self.most_peers, region.n_peers)
        places = {node: -1 - i for i, node in enumerate(fits)}
        places.update({node: i for i, node in enumerate(tree.nodes)})
        children = [places.get(2 * node + side) for node in tree.nodes for side in (1, 2)]
        require(len(fits) > 0 and None not in children and len(tree.cuts) == len(tree.nodes))
        require(min(tree.nodes, default=0) == 0 and places.get(0) in (0, -1))
        self.children = np.array(children, np.intp).reshape(-1, 2)
        directions = np.array(tree.directions).reshape(len(tree.nodes), encoder.width)
        self.directions, self.cuts = directions * kernel.weights[0], np.array(tree.cuts, float)
        self.centres = kernel.centres

    cdef Py_ssize_t region_of(self, const float* dense) noexcept nogil:
        cdef Py_ssize_t j, place = 0 if self.cuts.shape[0] else -1
        cdef double height
        while place >= 0:
            height = 0
            for j in range(self.width):
                height += (dense[j] - self.centres[j]) * self.directions[place, j]
            place = self.children[place, <int>(height > self.cuts[place])]
        return -1 - place

    cdef int predict(self, Call call) except -1 nogil:
        cdef Py_ssize_t i, region, count, n_parts, needed = 0
        cdef Py_ssize_t* order = call.indices(call.n_rows)  # the rows, one region after another
        cdef Py_ssize_t* counts = <Py_ssize_t*>call.zeros(self.n_regions)
        cdef Py_ssize_t* ends = <Py_ssize_t*>call.zeros(self.n_regions + 1)
        cdef Rows rows = Rows(call.dense, call.labels, order, 0)
        for i in range(call.n_rows):
            call.regions[i] = self.region_of(call.dense + i * self.width)
            counts[call.regions[i]] += 1
        for region in range(self.n_regions):
            ends[region + 1] = ends[region] + counts[region]
            count = min(counts[region], <Py_ssize_t>MOST_MULTIPLIED)
            needed = max(needed, (<Region>self.regions[region]).room_for(count))
        for i in range(call.n_rows):
            order[ends[call.regions[i]]] = i
            ends[call.regions[i]] += 1
        cdef double* room = call.doubles(needed)
        for region in range(self.n_regions):
            count = counts[region]
            while count:
                n_parts = (count - 1) // MOST_MULTIPLIED + 1
                rows.count = count // n_parts
                (<Region>self.regions[region]).predict(call, rows, room)
                rows.chosen += rows.count
                count -= rows.count
                allow_interrupt(&call.work, 500_000 * rows.count)
        return 0
